/** The commit protocols, their ids and their log records. No JDBC, Spring, files or threads, so a simulator can drive it. */
@NullMarked
package dev.handfast.commit;

import org.jspecify.annotations.NullMarked;
