/** Numbers the shards' events, serves them, and deletes the old ones. */
@NullMarked
package dev.handfast.ledger.feed;

import org.jspecify.annotations.NullMarked;
