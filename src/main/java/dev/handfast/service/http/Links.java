package dev.handfast.service.http;

import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.MappingMatch;

/** Where the service's routes are, as a client sees them. */
public final class Links {

    private Links() {}

    /** What comes before a route's path: the context path or a proxy's prefix, and then the servlet's path. Often nothing. */
    public static String root(HttpServletRequest request) {
        return request.getHttpServletMapping().getMappingMatch() == MappingMatch.PATH
                ? request.getContextPath() + request.getServletPath()
                : request.getContextPath();
    }
}
