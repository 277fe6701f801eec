/** The decision log in a local folder. */
@NullMarked
package dev.handfast.log.file;

import org.jspecify.annotations.NullMarked;
