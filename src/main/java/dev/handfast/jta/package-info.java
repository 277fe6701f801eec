/** The one XAResource that Narayana sees, and the data sources that enlist themselves in it. */
@NullMarked
package dev.handfast.jta;

import org.jspecify.annotations.NullMarked;
