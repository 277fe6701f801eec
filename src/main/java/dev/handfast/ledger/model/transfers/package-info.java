/** Transfers, holds and reversals, with their ids and keys, as values. */
@NullMarked
package dev.handfast.ledger.model.transfers;

import org.jspecify.annotations.NullMarked;
