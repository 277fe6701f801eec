/** Clients against random kills, for as long as you like, with every answer then held against the books. */
@NullMarked
package dev.handfast.soak;

import org.jspecify.annotations.NullMarked;
