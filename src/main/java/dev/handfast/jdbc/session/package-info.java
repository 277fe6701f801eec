/** Opens the physical connections that pools, recovery and cuts use. */
@NullMarked
package dev.handfast.jdbc.session;

import org.jspecify.annotations.NullMarked;
