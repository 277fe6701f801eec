package dev.handfast.service.http;

import java.io.IOException;
import java.io.Writer;
import java.nio.charset.StandardCharsets;
import org.apache.catalina.connector.Request;
import org.apache.catalina.connector.Response;
import org.apache.catalina.valves.ErrorReportValve;
import org.jspecify.annotations.Nullable;
import org.springframework.http.MediaType;

/** Writes a problem document in place of Tomcat's HTML page, for errors that never reach a route. */
public final class ProblemValve extends ErrorReportValve {

    @Override
    protected void report(Request request, Response response, @Nullable Throwable throwable) {
        int status = response.getStatus();
        if (status < 400 || response.getContentWritten() > 0 || !response.setErrorReported()) {
            return;
        }
        // Tomcat answers a body that has ended early itself, whatever the route has made of that.
        String cause = request.getCoyoteRequest().getErrorException() != null
                ? BodyReader.INCOMPLETE
                : throwable != null ? throwable.getMessage() : response.getMessage();
        String detail = status == 500 || cause == null || cause.isBlank()
                ? "The web server could not serve the request."
                : BadRequestException.printable(cause, 200);
        try {
            response.setContentType(MediaType.APPLICATION_PROBLEM_JSON_VALUE);
            response.setCharacterEncoding(StandardCharsets.UTF_8);
            Writer writer = response.getReporter();
            if (writer != null) {
                writer.write(Reply.JSON.writeValueAsString(Problem.of(status, detail)));
                response.finishResponse();
            }
        } catch (IOException | IllegalStateException e) {
            containerLog.debug("The client left before its error was reported", e);
        }
    }
}
