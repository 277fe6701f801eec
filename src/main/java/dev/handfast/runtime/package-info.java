/** The real clock and threads, which the protocol and recovery know only as interfaces. */
@NullMarked
package dev.handfast.runtime;

import org.jspecify.annotations.NullMarked;
