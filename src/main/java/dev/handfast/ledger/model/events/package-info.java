/** What the feed tells of, how it is stored, and where a consumer stands in it. */
@NullMarked
package dev.handfast.ledger.model.events;

import org.jspecify.annotations.NullMarked;
