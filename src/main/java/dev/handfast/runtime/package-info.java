/** Small parts that several packages share: the real clock and threads, and a base for wrapping an XAResource. */
@NullMarked
package dev.handfast.runtime;

import org.jspecify.annotations.NullMarked;
