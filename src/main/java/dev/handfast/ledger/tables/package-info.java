/** The registry of the tables that belong to accounts, and their rows. It knows no database product. */
@NullMarked
package dev.handfast.ledger.tables;

import org.jspecify.annotations.NullMarked;
