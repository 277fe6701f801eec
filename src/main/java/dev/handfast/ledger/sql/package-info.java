/** The adapter for JDBC: the ledger's SQL, and its transactions through the resource manager. */
@NullMarked
package dev.handfast.ledger.sql;

import org.jspecify.annotations.NullMarked;
