/** Deadlocks across databases, which no server sees, among the transactions of all instances. */
@NullMarked
package dev.handfast.jdbc.deadlock;

import org.jspecify.annotations.NullMarked;
