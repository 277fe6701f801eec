/** Finding and filling what a shard has lost of a transaction that was decided. */
@NullMarked
package dev.handfast.ledger.repair;

import org.jspecify.annotations.NullMarked;
