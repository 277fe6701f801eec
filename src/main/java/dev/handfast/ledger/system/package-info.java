/** The adapter for this machine's clocks and threads. */
@NullMarked
package dev.handfast.ledger.system;

import org.jspecify.annotations.NullMarked;
