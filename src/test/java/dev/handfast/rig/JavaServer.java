package dev.handfast.rig;

import java.sql.DriverManager;
import java.sql.SQLException;
import java.util.List;
import java.util.function.IntFunction;

/** A database server that is written in Java, from the tests' own class path. */
public final class JavaServer extends ServerProgram {

    private final IntFunction<List<String>> arguments;
    private final IntFunction<String> url;

    private JavaServer(IntFunction<String> url, IntFunction<List<String>> arguments) {
        this.url = url;
        this.arguments = arguments;
        start();
    }

    /** Derby's network server, with the database "shop". Its XA timeout would roll back prepared branches. */
    public static JavaServer derby() {
        return new JavaServer(
                port -> "jdbc:derby://" + Ports.LOOPBACK + ":" + port + "/shop;create=true",
                port -> List.of(
                        "-Dderby.locks.waitTimeout=10",
                        "-Dderby.jdbc.xaTransactionTimeout=1",
                        "org.apache.derby.drda.NetworkServerControl",
                        "start",
                        "-h",
                        Ports.LOOPBACK,
                        "-p",
                        String.valueOf(port),
                        "-noSecurityManager"));
    }

    public static JavaServer hsqldb() {
        return new JavaServer(
                port -> "jdbc:hsqldb:hsql://" + Ports.LOOPBACK + ":" + port + "/shop",
                port -> List.of(
                        "org.hsqldb.server.Server",
                        "--address",
                        Ports.LOOPBACK,
                        "--port",
                        String.valueOf(port),
                        "--dbname.0",
                        "shop",
                        "--database.0",
                        "file:shop;hsqldb.write_delay=false;hsqldb.tx=mvcc;hsqldb.lock_file=false;user=%s;password=%s"
                                .formatted(USER, PASSWORD)));
    }

    public String url() {
        return url.apply(port);
    }

    @Override
    ProcessBuilder command() {
        List<String> command = JavaProcess.java();
        command.addAll(List.of("-cp", System.getProperty("java.class.path")));
        command.addAll(arguments.apply(port));
        return new ProcessBuilder(command);
    }

    @Override
    void probe() throws SQLException {
        DriverManager.getConnection(url(), USER, PASSWORD).close();
    }
}
