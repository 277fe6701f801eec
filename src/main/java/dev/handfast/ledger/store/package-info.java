/** The ledger's SQL, and its way to the shards. */
@NullMarked
package dev.handfast.ledger.store;

import org.jspecify.annotations.NullMarked;
