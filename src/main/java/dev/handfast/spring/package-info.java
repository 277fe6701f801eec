/** Auto-configuration, settings, health and metrics. */
@NullMarked
package dev.handfast.spring;

import org.jspecify.annotations.NullMarked;
