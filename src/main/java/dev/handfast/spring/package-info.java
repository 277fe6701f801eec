/** Auto-configuration, settings, and the choice of the decision log. */
@NullMarked
package dev.handfast.spring;

import org.jspecify.annotations.NullMarked;
