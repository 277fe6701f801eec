/** What needs all shards at one cut: the audit and checkpoints. */
@NullMarked
package dev.handfast.ledger.audit;

import org.jspecify.annotations.NullMarked;
