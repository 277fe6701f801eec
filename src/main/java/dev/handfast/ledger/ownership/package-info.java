/** Who owns which account ids. No other package locks or changes the stored map. */
@NullMarked
package dev.handfast.ledger.ownership;

import org.jspecify.annotations.NullMarked;
