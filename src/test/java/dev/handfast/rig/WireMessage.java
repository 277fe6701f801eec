package dev.handfast.rig;

import java.io.DataInputStream;
import java.io.IOException;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;

/** One message of PostgreSQL's wire protocol: a type, a length that counts itself, and a body. */
record WireMessage(byte[] bytes) {

    private static final int HEADER = 5;
    private static final int MAX_LENGTH = 64 << 20;

    static WireMessage read(DataInputStream in) throws IOException {
        byte type = in.readByte();
        byte[] rest = readUntyped(in);
        return new WireMessage(
                ByteBuffer.allocate(1 + rest.length).put(type).put(rest).array());
    }

    /** Reads a length and a body, which is all that a connection's first message has. */
    static byte[] readUntyped(DataInputStream in) throws IOException {
        int length = in.readInt();
        if (length < Integer.BYTES || length > MAX_LENGTH) {
            throw new IOException("Not PostgreSQL's protocol: a message of " + length + " bytes");
        }
        byte[] bytes = ByteBuffer.allocate(length).putInt(length).array();
        in.readFully(bytes, Integer.BYTES, length - Integer.BYTES);
        return bytes;
    }

    char type() {
        return (char) bytes[0];
    }

    /** One of the zero-terminated strings that the body starts with. */
    String string(int index) {
        int start = HEADER;
        for (int skipped = 0; skipped < index; skipped++) {
            start = end(start) + 1;
        }
        return new String(bytes, start, end(start) - start, StandardCharsets.UTF_8);
    }

    private int end(int start) {
        int end = start;
        while (bytes[end] != 0) {
            end++;
        }
        return end;
    }
}
