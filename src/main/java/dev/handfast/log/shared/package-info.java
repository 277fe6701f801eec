/** The decision log on a majority of PostgreSQL databases, and the Paxos that lets one instance take over from another. */
@NullMarked
package dev.handfast.log.shared;

import org.jspecify.annotations.NullMarked;
