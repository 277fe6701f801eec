/** What reads all shards at one cut, in SQL of its own: the audit and checkpoints. */
@NullMarked
package dev.handfast.ledger.sql.audit;

import org.jspecify.annotations.NullMarked;
