/** The ledger's SQL, on a connection that the caller supplies. */
@NullMarked
package dev.handfast.ledger.store.sql;

import org.jspecify.annotations.NullMarked;
