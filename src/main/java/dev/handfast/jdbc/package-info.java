/** A database as a participant: its pool, its receipts, and a dialect for each product's quirks. */
@NullMarked
package dev.handfast.jdbc;

import org.jspecify.annotations.NullMarked;
