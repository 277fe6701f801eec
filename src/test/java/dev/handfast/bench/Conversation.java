package dev.handfast.bench;

import static java.nio.charset.StandardCharsets.ISO_8859_1;

import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.channels.SocketChannel;
import java.util.Collections;
import java.util.HexFormat;

/** One client's connection. Its request is built once, and only the digits change. */
final class Conversation {

    private static final String KEY = "K".repeat(16);
    private static final String FIELDS = "\"from\":FFFFFFFF,\"to\":TTTTTTTT,\"amount\":AA";
    private static final String ITEM = "{\"key\":\"" + KEY + "\"," + FIELDS + "}";
    private static final int FROM = FIELDS.indexOf('F');
    private static final int TO = FIELDS.indexOf('T');
    private static final int AMOUNT = FIELDS.indexOf('A');
    private static final String LENGTH = "\r\nContent-Length: ";
    private static final String STATUS = "\"httpStatus\":";

    private final SocketChannel socket;
    private final Traffic.Payment[] payments;
    private final ByteBuffer request;
    private final ByteBuffer reply;
    private final int firstKey;
    private final int firstFields;
    private final boolean holding;
    private ByteBuffer capture;
    private long sentNanos;

    Conversation(SocketChannel socket, int port, Workload workload) {
        this.socket = socket;
        payments = new Traffic.Payment[workload.transfersPerRequest()];
        holding = workload.kind() == Workload.Kind.HOLD;
        boolean bulk = payments.length > 1;
        String body =
                bulk ? "[" + String.join(",", Collections.nCopies(payments.length, ITEM)) + "]" : "{" + FIELDS + "}";
        String text = (holding ? "POST /holds" : "POST /transfers") + (bulk ? "/bulk" : "")
                + " HTTP/1.1\r\nHost: 127.0.0.1:" + port
                + (bulk ? "" : "\r\nIdempotency-Key: " + KEY)
                + "\r\nContent-Type: application/json" + LENGTH + body.length() + "\r\n\r\n" + body;
        firstKey = text.indexOf(KEY);
        firstFields = text.indexOf(FIELDS);
        request = ByteBuffer.wrap(text.getBytes(ISO_8859_1));
        reply = ByteBuffer.allocate(4_096 + 512 * payments.length);
    }

    void compose(Traffic traffic) {
        for (int i = 0; i < payments.length; i++) {
            Traffic.Payment payment = traffic.next();
            payments[i] = payment;
            int shift = i * (ITEM.length() + 1);
            for (int digit = 0; digit < KEY.length(); digit++) {
                int value = (int) (payment.key() >>> (60 - 4 * digit)) & 15;
                request.put(firstKey + shift + digit, (byte) Character.forDigit(value, 16));
            }
            putDigits(firstFields + shift + FROM, 8, payment.from());
            putDigits(firstFields + shift + TO, 8, payment.to());
            putDigits(firstFields + shift + AMOUNT, 2, payment.amount());
        }
        request.clear();
        sentNanos = System.nanoTime();
    }

    private void putDigits(int at, int width, long value) {
        long rest = value;
        for (int i = width - 1; i >= 0; i--) {
            request.put(at + i, (byte) ('0' + rest % 10));
            rest /= 10;
        }
    }

    /** Returns whether the whole request has left. */
    boolean send() throws IOException {
        ByteBuffer next = capture == null ? request : capture;
        socket.write(next);
        return !next.hasRemaining();
    }

    /** Returns whether the whole reply has come. */
    boolean receive(Stopwatch watch) throws IOException {
        if (!reply.hasRemaining() || socket.read(reply) < 0) {
            throw unexpected("The reply is too long, or the connection was closed");
        }
        long now = System.nanoTime();
        String head = received(1_024);
        int body = head.indexOf("\r\n\r\n") + 4;
        if (body < 4) {
            return false;
        }
        int length = head.indexOf(LENGTH) + LENGTH.length();
        if (length < LENGTH.length()) {
            throw unexpected("The reply has no length");
        }
        if (reply.position() < body + Integer.parseInt(head, length, head.indexOf('\r', length), 10)) {
            return false;
        }
        if (holding && capture == null && succeeded(head, "HTTP/1.1 ".length())) {
            capture(head);
            return false;
        }
        capture = null;
        watch.answered(sentNanos, now, payments.length > 1 && head.startsWith("HTTP/1.1 200") ? each() : all(head));
        reply.clear();
        return true;
    }

    /** The pair counts as one transfer. The request is small enough to leave at once. */
    private void capture(String head) throws IOException {
        int path = head.indexOf("/holds/");
        capture = ByteBuffer.wrap(("POST " + head.substring(path, head.indexOf('\r', path))
                        + "/capture HTTP/1.1\r\nHost: 127.0.0.1\r\nIdempotency-Key: "
                        + HexFormat.of().toHexDigits(payments[0].key()) + LENGTH + "0\r\n\r\n")
                .getBytes(ISO_8859_1));
        if (!send()) {
            throw unexpected("The capture did not leave");
        }
        reply.clear();
    }

    private Tally all(String head) throws IOException {
        boolean succeeded = succeeded(head, "HTTP/1.1 ".length());
        Tally tally = Tally.NONE;
        for (Traffic.Payment payment : payments) {
            tally = tally.plus(payment, succeeded);
        }
        return tally;
    }

    private Tally each() throws IOException {
        String text = received(reply.position());
        Tally tally = Tally.NONE;
        int at = 0;
        for (Traffic.Payment payment : payments) {
            at = text.indexOf(STATUS, at) + STATUS.length();
            if (at < STATUS.length()) {
                throw unexpected("The reply lacks a result");
            }
            tally = tally.plus(payment, succeeded(text, at));
        }
        return tally;
    }

    /** Only "not applied" is a failure that leaves the books checkable. */
    private boolean succeeded(String text, int status) throws IOException {
        if (text.startsWith("201", status) || text.startsWith("202", status)) {
            return true;
        }
        if (text.startsWith("503", status)) {
            return false;
        }
        throw unexpected("A transfer got status " + text.substring(status, status + 3));
    }

    private String received(int limit) {
        return new String(reply.array(), 0, Math.min(limit, reply.position()), ISO_8859_1);
    }

    private IOException unexpected(String what) {
        return new IOException(what + ":\n" + received(1_024));
    }
}
