package dev.handfast.log.file;

import java.io.Closeable;
import java.io.IOException;
import java.util.List;

/** One folder of files. Nothing is durable until it is forced, and a name not until the folder is. */
public interface Disk {

    /** A file open for writing. */
    interface Writer extends Closeable {

        void write(long offset, byte[] bytes) throws IOException;

        void force() throws IOException;
    }

    List<String> list() throws IOException;

    byte[] read(String name) throws IOException;

    /** Creates an empty file, in place of any that has the name. */
    Writer create(String name) throws IOException;

    /** Atomic, and leaves an open writer usable. */
    void rename(String from, String to) throws IOException;

    void delete(String name) throws IOException;

    void forceFolder() throws IOException;
}
