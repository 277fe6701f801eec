/** The commit protocols and the recovery rules. No JDBC, Spring, files or threads, so a simulator can drive it. */
@NullMarked
package dev.handfast.commit;

import org.jspecify.annotations.NullMarked;
