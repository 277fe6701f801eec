package dev.handfast.spring.actuator;

import dev.handfast.Handfast;
import dev.handfast.InDoubt;
import org.springframework.boot.actuate.endpoint.annotation.Endpoint;
import org.springframework.boot.actuate.endpoint.annotation.ReadOperation;

/** The in-doubt list for Actuator. */
@Endpoint(id = "indoubt")
public final class InDoubtEndpoint {

    private final Handfast handfast;

    InDoubtEndpoint(Handfast handfast) {
        this.handfast = handfast;
    }

    @ReadOperation
    public InDoubt inDoubt() {
        return handfast.inDoubt();
    }
}
