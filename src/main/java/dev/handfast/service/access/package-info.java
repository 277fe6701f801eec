/** Bearer tokens, and which role may use which route. */
@NullMarked
package dev.handfast.service.access;

import org.jspecify.annotations.NullMarked;
