/** What every part of the ledger shares: times, and the failures that a sender is told of. */
@NullMarked
package dev.handfast.ledger.model;

import org.jspecify.annotations.NullMarked;
