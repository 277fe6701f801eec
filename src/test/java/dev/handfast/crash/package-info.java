/** The packaged service seen from outside, while it and its databases are killed or set up wrongly. */
@NullMarked
package dev.handfast.crash;

import org.jspecify.annotations.NullMarked;
