package dev.handfast.jdbc.dialect;

import dev.handfast.SetupException;
import dev.handfast.commit.CoordinatorStart;
import java.sql.Connection;
import java.sql.SQLException;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import javax.sql.XAConnection;
import javax.sql.XADataSource;
import org.springframework.beans.BeanUtils;
import org.springframework.beans.BeanWrapper;
import org.springframework.beans.BeanWrapperImpl;
import org.springframework.beans.BeansException;
import org.springframework.util.ClassUtils;

/** Any XADataSource. */
final class GenericDialect extends StandardDialect {

    private final XADataSource source;

    GenericDialect(DatabaseSettings settings, String className) {
        super(settings);
        String prefix = settings.prefix();
        Class<?> type;
        try {
            type = ClassUtils.forName(className, null);
        } catch (ClassNotFoundException | LinkageError missing) {
            throw new SetupException(
                    "%s.xa-data-source-class is %s, which is not on the class path.".formatted(prefix, className),
                    "Add the driver as a dependency, or correct the name.");
        }
        if (!XADataSource.class.isAssignableFrom(type)) {
            throw new SetupException(
                    "%s.xa-data-source-class is %s, which does not implement XADataSource."
                            .formatted(prefix, className),
                    "Name the driver's XADataSource class." + settings.adviceToDecide() + " It then needs no class.");
        }
        source = (XADataSource) BeanUtils.instantiateClass(type);
        BeanWrapper bean = new BeanWrapperImpl(source);
        Map<String, String> properties = new LinkedHashMap<>();
        if (!settings.url().isEmpty()) {
            properties.put(bean.isWritableProperty("url") ? "url" : "URL", settings.url());
        }
        properties.putAll(settings.properties());
        properties.forEach((name, value) -> {
            try {
                bean.setPropertyValue(name, value);
            } catch (BeansException refused) {
                throw new SetupException(
                        "%s does not take the property \"%s\", or not that value.".formatted(className, name),
                        "Correct %s.url or %s.properties by the driver's manual.".formatted(prefix, prefix));
            }
        });
    }

    @Override
    public Session connect(SessionPurpose purpose, CoordinatorStart start) throws SQLException {
        XAConnection xa = settings.username() == null
                ? source.getXAConnection()
                : source.getXAConnection(settings.username(), settings.password());
        try {
            Connection connection = xa.getConnection();
            setUp(connection, purpose);
            return new Session(xa, xa.getXAResource(), connection, 0, start, () -> true);
        } catch (SQLException failure) {
            xa.close();
            throw failure;
        }
    }

    @Override
    public List<String> check(Connection connection) {
        return List.of("The generic dialect is untested with this product. See that it has lock timeouts, and that"
                + " a prepared branch outlives its connection.");
    }
}
