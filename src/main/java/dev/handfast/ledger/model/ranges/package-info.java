/** Which shard has which ids, and how that changes. Values and rules, with no I/O and no threads. */
@NullMarked
package dev.handfast.ledger.model.ranges;

import org.jspecify.annotations.NullMarked;
