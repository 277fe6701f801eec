/** Finds transfers by their ids, also in the transactions that are in doubt. */
@NullMarked
package dev.handfast.ledger.lookups;

import org.jspecify.annotations.NullMarked;
