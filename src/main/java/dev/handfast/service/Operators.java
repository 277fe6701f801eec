package dev.handfast.service;

import jakarta.servlet.http.HttpServletRequest;
import java.security.Principal;

/** Who is asking, for the record. */
final class Operators {

    private Operators() {}

    static String name(HttpServletRequest request) {
        Principal principal = request.getUserPrincipal();
        return principal == null ? "anonymous" : principal.getName();
    }
}
