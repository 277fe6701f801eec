/** All that the ledger needs of the world: databases, a clock and threads. The simulator has its own of each. */
@NullMarked
package dev.handfast.ledger.port;

import org.jspecify.annotations.NullMarked;
