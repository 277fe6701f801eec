/** An account and its history, as values. */
@NullMarked
package dev.handfast.ledger.model.accounts;

import org.jspecify.annotations.NullMarked;
