/** Brings Spring Boot's JMS connection factory into the transactions, pooled and with recovery. */
@NullMarked
package dev.handfast.jms;

import org.jspecify.annotations.NullMarked;
