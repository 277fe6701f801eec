/** Auto-configuration and settings. */
@NullMarked
package dev.handfast.spring;

import org.jspecify.annotations.NullMarked;
