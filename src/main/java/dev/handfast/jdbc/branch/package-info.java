/** What the application touches: the pool, the guarded connection, savepoints and deadlocks. */
@NullMarked
package dev.handfast.jdbc.branch;

import org.jspecify.annotations.NullMarked;
