/** Each database as recovery sees it, and the wiring that starts its pool and its threads. */
@NullMarked
package dev.handfast.jdbc;

import org.jspecify.annotations.NullMarked;
