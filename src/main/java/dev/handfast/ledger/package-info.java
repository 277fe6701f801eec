/** The front door of a double-entry ledger over several shards. */
@NullMarked
package dev.handfast.ledger;

import org.jspecify.annotations.NullMarked;
