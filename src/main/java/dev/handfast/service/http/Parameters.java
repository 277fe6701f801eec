package dev.handfast.service.http;

import java.lang.annotation.ElementType;
import java.lang.annotation.Retention;
import java.lang.annotation.RetentionPolicy;
import java.lang.annotation.Target;

/** The query parameters of a route, or of each of a controller's. A route without this takes none. */
@Target({ElementType.TYPE, ElementType.METHOD})
@Retention(RetentionPolicy.RUNTIME)
public @interface Parameters {

    String[] value() default {};

    /**
     * For a route that accepted any parameter in an earlier release. It refuses only those that seem meant to change
     * the answer.
     */
    boolean lenient() default false;
}
