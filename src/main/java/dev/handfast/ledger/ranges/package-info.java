/** Brings the stored map of account ranges into line with the settings. */
@NullMarked
package dev.handfast.ledger.ranges;

import org.jspecify.annotations.NullMarked;
