package dev.handfast.rig;

import dev.handfast.runtime.PlainXid;
import java.io.PrintWriter;
import java.lang.reflect.InvocationHandler;
import java.lang.reflect.InvocationTargetException;
import java.lang.reflect.Method;
import java.lang.reflect.Proxy;
import java.nio.file.Path;
import java.sql.SQLException;
import java.util.Map;
import java.util.UUID;
import java.util.concurrent.ConcurrentHashMap;
import java.util.logging.Logger;
import javax.sql.XAConnection;
import javax.sql.XADataSource;
import javax.transaction.xa.XAResource;
import javax.transaction.xa.Xid;
import org.h2.jdbcx.JdbcDataSource;

/** A driver that Handfast has no dialect for: H2 in memory, made to keep its votes. A test can replace its XA calls. */
public final class ScriptedXaDataSource implements XADataSource {

    /** Takes the place of one call. */
    public interface Script {
        Object run(XAResource real, Xid xid) throws Exception;
    }

    /** By method name. Each is used for as long as it is here. */
    public static final Map<String, Script> SCRIPTS = new ConcurrentHashMap<>();

    /** Closing H2's connection would roll its prepared branch back, so that branch keeps it. */
    private static final Map<String, XAConnection> PREPARED = new ConcurrentHashMap<>();

    private final JdbcDataSource delegate = new JdbcDataSource();

    /** An application that has H2 as its database a. */
    public static App asDatabaseB(Path folder) {
        return new App(App.Product.H2, folder)
                .unset("handfast.databases.b.")
                .set("handfast.databases.b.xa-data-source-class", ScriptedXaDataSource.class.getName())
                .set("handfast.databases.b.properties.databaseName", "scripted-" + UUID.randomUUID());
    }

    public void setDatabaseName(String name) {
        delegate.setURL("jdbc:h2:mem:" + name + ";DB_CLOSE_DELAY=-1;OPTIMIZE_REUSE_RESULTS=0");
    }

    @Override
    public XAConnection getXAConnection() throws SQLException {
        XAConnection real = delegate.getXAConnection();
        XAResource resource = proxy(XAResource.class, (self, method, args) -> {
            Xid xid = args != null && args[0] instanceof Xid given ? given : null;
            XAResource owner = xid == null
                    ? real.getXAResource()
                    : PREPARED.getOrDefault(PlainXid.textOf(xid), real).getXAResource();
            if (method.getName().equals("prepare")) {
                PREPARED.put(PlainXid.textOf(xid), real);
            }
            Script script = SCRIPTS.get(method.getName());
            Object result = script == null ? call(owner, method, args) : script.run(owner, xid);
            if (method.getName().matches("commit|rollback")) {
                PREPARED.remove(PlainXid.textOf(xid));
            }
            return result;
        });
        return proxy(XAConnection.class, (self, method, args) -> switch (method.getName()) {
            case "getXAResource" -> resource;
            case "close" -> PREPARED.containsValue(real) ? null : call(real, method, args);
            default -> call(real, method, args);
        });
    }

    private static <T> T proxy(Class<T> type, InvocationHandler handler) {
        return type.cast(
                Proxy.newProxyInstance(ScriptedXaDataSource.class.getClassLoader(), new Class<?>[] {type}, handler));
    }

    private static Object call(Object target, Method method, Object[] args) throws Throwable {
        try {
            return method.invoke(target, args);
        } catch (InvocationTargetException e) {
            throw e.getCause();
        }
    }

    @Override
    public XAConnection getXAConnection(String user, String password) throws SQLException {
        return getXAConnection();
    }

    @Override
    public PrintWriter getLogWriter() {
        return delegate.getLogWriter();
    }

    @Override
    public void setLogWriter(PrintWriter out) {
        delegate.setLogWriter(out);
    }

    @Override
    public void setLoginTimeout(int seconds) {
        delegate.setLoginTimeout(seconds);
    }

    @Override
    public int getLoginTimeout() {
        return delegate.getLoginTimeout();
    }

    @Override
    public Logger getParentLogger() {
        return delegate.getParentLogger();
    }
}
