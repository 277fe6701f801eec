/** The Java API of Handfast. Every package below this one is implementation, and may change in any release. */
@NullMarked
package dev.handfast;

import org.jspecify.annotations.NullMarked;
