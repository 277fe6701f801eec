/** Admits, reads and answers requests, whatever their route. */
@NullMarked
package dev.handfast.service.http;

import org.jspecify.annotations.NullMarked;
