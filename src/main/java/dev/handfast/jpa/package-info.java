/** Brings JPA persistence units into the transactions, with no change to how the application defines them. */
@NullMarked
package dev.handfast.jpa;

import org.jspecify.annotations.NullMarked;
