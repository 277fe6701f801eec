/** Real PostgreSQL servers, the packaged service and a fault proxy, for tests that crash them. */
@NullMarked
package dev.handfast.rig;

import org.jspecify.annotations.NullMarked;
