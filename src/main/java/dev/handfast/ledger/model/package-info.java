/** The ledger's values and rules, with no I/O and no threads. */
@NullMarked
package dev.handfast.ledger.model;

import org.jspecify.annotations.NullMarked;
