/** Consistent cuts: moments at which no commit is half-way, for snapshots and restore points. */
@NullMarked
package dev.handfast.jdbc.cut;

import org.jspecify.annotations.NullMarked;
