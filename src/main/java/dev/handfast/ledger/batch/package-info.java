/** Puts the transfers that are waiting into batches, each of which is one transaction. */
@NullMarked
package dev.handfast.ledger.batch;

import org.jspecify.annotations.NullMarked;
