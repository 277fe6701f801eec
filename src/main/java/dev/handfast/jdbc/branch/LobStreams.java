package dev.handfast.jdbc.branch;

import java.io.FilterReader;
import java.io.Flushable;
import java.io.IOException;
import java.io.InputStream;
import java.io.OutputStream;
import java.io.Reader;
import java.io.Writer;
import java.sql.SQLException;
import java.util.Objects;

/** Sends the calls of a Blob's or a Clob's streams through the branch too, since they read and write on the connection. */
record LobStreams(BranchConnection branch) {

    @FunctionalInterface
    private interface Read {
        int run() throws IOException;
    }

    @FunctionalInterface
    private interface Write {
        void run() throws IOException;
    }

    /** Returns anything but a stream as it is. Closing an input does nothing, since the transaction's end frees it. */
    Object guard(Object result) {
        if (result instanceof InputStream stream) {
            return new InputStream() {
                @Override
                public int read() throws IOException {
                    return reading(stream::read);
                }

                @Override
                public int read(byte[] bytes, int offset, int length) throws IOException {
                    return reading(() -> stream.read(bytes, offset, length));
                }
            };
        }
        if (!(result instanceof Reader reader)) {
            return guardOutput(result);
        }
        return new FilterReader(reader) {
            @Override
            public int read() throws IOException {
                return reading(in::read);
            }

            @Override
            public int read(char[] chars, int offset, int length) throws IOException {
                return reading(() -> in.read(chars, offset, length));
            }

            @Override
            public long skip(long count) throws IOException {
                return reading(() -> (int) in.skip(Math.min(count, Integer.MAX_VALUE)));
            }

            @Override
            public void close() {}
        };
    }

    /** Each write is flushed, so that it belongs to the nested transaction in which it was made. */
    private Object guardOutput(Object result) {
        if (result instanceof OutputStream stream) {
            return new OutputStream() {
                @Override
                public void write(int one) throws IOException {
                    write(new byte[] {(byte) one}, 0, 1);
                }

                @Override
                public void write(byte[] bytes, int offset, int length) throws IOException {
                    writing(() -> stream.write(bytes, offset, length), stream);
                }

                @Override
                public void close() throws IOException {
                    writing(stream::close, () -> {});
                }
            };
        }
        if (!(result instanceof Writer writer)) {
            return result;
        }
        return new Writer() {
            @Override
            public void write(char[] chars, int offset, int length) throws IOException {
                writing(() -> writer.write(chars, offset, length), writer);
            }

            @Override
            public void flush() {}

            @Override
            public void close() throws IOException {
                writing(writer::close, () -> {});
            }
        };
    }

    private void writing(Write write, Flushable stream) throws IOException {
        reading(() -> {
            write.run();
            stream.flush();
            return 0;
        });
    }

    private int reading(Read read) throws IOException {
        try {
            return (Integer) Objects.requireNonNull(branch.call(() -> {
                try {
                    return read.run();
                } catch (IOException failure) {
                    throw new SQLException(failure.getMessage(), "HY000", failure);
                }
            }));
        } catch (SQLException failure) {
            throw new IOException(failure.getMessage(), failure);
        }
    }
}
