/** What the file log and the shared log have in common: the bytes of a record. */
@NullMarked
package dev.handfast.log;

import org.jspecify.annotations.NullMarked;
