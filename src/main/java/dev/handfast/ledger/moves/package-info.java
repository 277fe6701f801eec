/** Moves accounts between shards while they are in use, and retires the shards that it has emptied. */
@NullMarked
package dev.handfast.ledger.moves;

import org.jspecify.annotations.NullMarked;
