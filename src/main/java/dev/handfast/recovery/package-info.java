/** Ends the transactions that the coordinator could not: evidence, the recovery table, scans, rulings and receipt collection. */
@NullMarked
package dev.handfast.recovery;

import org.jspecify.annotations.NullMarked;
