/** The time that the ledger goes by, whichever clock is wrong. */
@NullMarked
package dev.handfast.ledger.time;

import org.jspecify.annotations.NullMarked;
