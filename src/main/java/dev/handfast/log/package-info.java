/** Where decisions are kept. */
@NullMarked
package dev.handfast.log;

import org.jspecify.annotations.NullMarked;
