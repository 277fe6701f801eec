/** The benchmark: the same transfers, in turns, through Handfast and through other transaction managers. */
@NullMarked
package dev.handfast.bench;

import org.jspecify.annotations.NullMarked;
