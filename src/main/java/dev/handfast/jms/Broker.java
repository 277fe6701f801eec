package dev.handfast.jms;

import jakarta.jms.XAConnectionFactory;

/** One connection factory of the application, and what recovery needs to follow it to its nodes. */
final class Broker {

    private static final int MAX_ORIGIN = 200;

    final BrokerProduct product;
    final CallLimits limits;

    /** Recovery takes its credentials only to nodes that were stored under this, and so never to another application's. */
    final String origin;

    /** The last one that has worked. */
    volatile BrokerProduct.Login login = new BrokerProduct.Login(null, null);

    /** @param number counts the application's factories from 1 */
    Broker(XAConnectionFactory factory, String application, int number, CallLimits limits) {
        String place = application.substring(0, Math.min(application.length(), MAX_ORIGIN)) + "/" + number;
        product = BrokerProduct.of(factory, place);
        origin = place + "/" + product.name();
        this.limits = limits;
    }
}
