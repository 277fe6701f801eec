package dev.handfast.spring.actuator;

import dev.handfast.Decision;
import dev.handfast.Handfast;
import dev.handfast.Resolution;
import dev.handfast.ResolutionRefusedException;
import java.security.Principal;
import java.util.List;
import java.util.NoSuchElementException;
import java.util.Objects;
import java.util.Set;
import java.util.regex.Pattern;
import java.util.stream.Collectors;
import java.util.stream.Stream;
import org.springframework.boot.actuate.endpoint.SecurityContext;
import org.springframework.boot.actuate.endpoint.annotation.ReadOperation;
import org.springframework.boot.actuate.endpoint.annotation.Selector;
import org.springframework.boot.actuate.endpoint.annotation.WriteOperation;
import org.springframework.boot.actuate.endpoint.web.WebEndpointResponse;
import org.springframework.boot.actuate.endpoint.web.annotation.EndpointWebExtension;
import org.springframework.core.env.Environment;
import org.springframework.lang.Nullable;

/** Lets an operator resolve a transaction over HTTP, and read the resolutions. */
@EndpointWebExtension(endpoint = InDoubtEndpoint.class)
public final class InDoubtWebEndpoint {

    /** Why a request was not carried out. */
    public record Problem(int status, String detail) {}

    /** Oldest first. */
    public record Resolutions(List<Resolution> resolutions) {}

    /** Actuator's default is the same word, and would open this route for everyone who has exposed the list. */
    private static final String ACCESS = "management.endpoint.indoubt.access";

    private final Handfast handfast;
    private final Environment environment;

    InDoubtWebEndpoint(Handfast handfast, Environment environment) {
        this.handfast = handfast;
        this.environment = environment;
    }

    @ReadOperation
    public WebEndpointResponse<Object> resolutions(@Selector String id) {
        return id.equals("resolutions")
                ? new WebEndpointResponse<>(new Resolutions(handfast.resolutions()))
                : problem(404, "Only \"resolutions\" can be read below the list.");
    }

    /** The participants have commas between them. */
    @WriteOperation
    @SuppressWarnings("deprecation") // Spring Boot 3 knows an optional parameter by no other annotation.
    public WebEndpointResponse<Object> resolve(
            @Selector String id,
            @Nullable String outcome,
            @Nullable String reason,
            @Nullable String participants,
            SecurityContext security) {
        if (!"unrestricted".equalsIgnoreCase(environment.getProperty(ACCESS))) {
            return problem(403, "Resolving is off. Protect this route, and set " + ACCESS + "=unrestricted.");
        }
        Decision decision = Stream.of(Decision.values())
                .filter(one -> one.name().equalsIgnoreCase(outcome))
                .findAny()
                .orElse(Decision.UNKNOWN);
        Set<String> names = Pattern.compile("[\\s,\\[\\]]+")
                .splitAsStream(Objects.toString(participants, ""))
                .filter(name -> !name.isEmpty())
                .collect(Collectors.toSet());
        Principal operator = security.getPrincipal();
        try {
            return new WebEndpointResponse<>(handfast.resolve(
                    id,
                    decision,
                    operator == null ? "anonymous" : operator.getName(),
                    Objects.toString(reason, ""),
                    names));
        } catch (IllegalArgumentException malformed) {
            return problem(400, malformed.getMessage());
        } catch (NoSuchElementException unknown) {
            return problem(404, unknown.getMessage());
        } catch (ResolutionRefusedException refused) {
            return problem(409, refused.getMessage());
        } catch (IllegalStateException unrecorded) {
            return problem(504, unrecorded.getMessage());
        }
    }

    private static WebEndpointResponse<Object> problem(int status, @org.jspecify.annotations.Nullable String detail) {
        return new WebEndpointResponse<>(new Problem(status, String.valueOf(detail)), status);
    }
}
