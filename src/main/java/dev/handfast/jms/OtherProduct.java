package dev.handfast.jms;

import dev.handfast.jms.BrokerProduct.Dialled;
import dev.handfast.jms.BrokerProduct.Identity;
import jakarta.jms.JMSException;
import jakarta.jms.XAConnection;
import jakarta.jms.XAConnectionFactory;
import java.util.List;

/** A product whose nodes Handfast cannot tell apart. Its factory must always lead to the same store. */
record OtherProduct(XAConnectionFactory factory, String origin) implements BrokerProduct {

    @Override
    public String name() {
        return factory.getClass().getSimpleName();
    }

    @Override
    public List<String> hosts() {
        return List.of("connection-factory");
    }

    @Override
    public Dialled dial(String host, Login login) throws JMSException {
        return new Dialled(login.connect(factory), () -> {});
    }

    @Override
    public Identity identify(XAConnection connection, List<String> known, Login login) {
        return new Identity(Identity.idOf(origin + "/" + name()), hosts(), "");
    }
}
