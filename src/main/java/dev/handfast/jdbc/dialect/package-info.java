/** What differs between database products. A new product implements {@code Dialect}. */
@NullMarked
package dev.handfast.jdbc.dialect;

import org.jspecify.annotations.NullMarked;
