/** What a batch can be asked to do, and the rules that decide it. No I/O and no threads. */
@NullMarked
package dev.handfast.ledger.model.commands;

import org.jspecify.annotations.NullMarked;
