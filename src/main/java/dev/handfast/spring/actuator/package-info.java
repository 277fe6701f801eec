/** Health, metrics and the in-doubt endpoint. */
@NullMarked
package dev.handfast.spring.actuator;

import org.jspecify.annotations.NullMarked;
