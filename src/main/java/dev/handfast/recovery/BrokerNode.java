package dev.handfast.recovery;

import java.util.HexFormat;

/** One node of a message broker. It has no receipt, bar or fence, and only its own silence shows that its branch has ended. */
public non-sealed interface BrokerNode extends BranchHolder {

    String NAME_PREFIX = "broker-";

    /** The same across the node's restarts, and for every instance. */
    long id();

    /** Which connection factory of which application leads to it. Never empty. */
    String origin();

    /** How that factory's credentials reach this very node. It holds no secret. */
    String address();

    @Override
    default String name() {
        return nameOf(id());
    }

    static String nameOf(long id) {
        return NAME_PREFIX + HexFormat.of().toHexDigits(id);
    }
}
