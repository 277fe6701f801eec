package dev.handfast.rig;

import java.util.List;
import java.util.UUID;

/** One database of a {@link Bank}. The service reaches it through the proxy, and the test directly. */
public record Shard(String name, PostgresServer server, String database, FaultProxy proxy) implements AutoCloseable {

    /** A new, empty database on a running server. */
    public static Shard create(String name, PostgresServer server) {
        return new Shard(name, server, server.createDatabase(), new FaultProxy(server));
    }

    /** The same, in an encoding such as WIN1252. */
    public static Shard create(String name, PostgresServer server, String encoding) {
        String database = "test_" + UUID.randomUUID().toString().substring(0, 8);
        server.query("postgres", "CREATE DATABASE " + database + " TEMPLATE template0 ENCODING '" + encoding + "'");
        return new Shard(name, server, database, new FaultProxy(server));
    }

    /** Makes it unreachable until its proxy is reset, and leaves the other databases of its server alone. */
    public void cutOff() {
        proxy.every("").cut();
        proxy.cutAll();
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
