/** Chooses and opens the decision log, guards a change of log, and finishes the logs that others have left behind. */
@NullMarked
package dev.handfast.log.lifecycle;

import org.jspecify.annotations.NullMarked;
