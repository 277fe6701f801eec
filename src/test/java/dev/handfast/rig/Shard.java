package dev.handfast.rig;

import java.util.List;

/** One database of a {@link Bank}. The service reaches it through the proxy, and the test directly. */
public record Shard(String name, PostgresServer server, String database, FaultProxy proxy) implements AutoCloseable {

    /** A new, empty database on a running server. */
    public static Shard create(String name, PostgresServer server) {
        return new Shard(name, server, server.createDatabase(), new FaultProxy(server));
    }

    /** The URL that goes through the proxy. */
    public String url() {
        return proxy.url(database);
    }

    public List<String> query(String sql) {
        return server.query(database, sql);
    }

    public List<String> prepared() {
        return server.prepared(database);
    }

    @Override
    public void close() {
        proxy.close();
        server.start();
        server.dropDatabase(database);
    }
}
