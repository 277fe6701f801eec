/** A double-entry ledger over several shards, in which the transfers that are waiting share one transaction. */
@NullMarked
package dev.handfast.ledger;

import org.jspecify.annotations.NullMarked;
