package dev.handfast.jdbc.dialect;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import dev.handfast.rig.MariaDbServer;
import dev.handfast.rig.ServerProgram;
import dev.handfast.rig.Slow;
import java.nio.file.Path;
import java.sql.Connection;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;
import org.springframework.dao.DataAccessException;
import org.springframework.transaction.support.TransactionTemplate;

@Slow
class GaleraIT {

    @Test
    void itWorksAloneOrAsTheDecidingDatabaseAndIsRefusedOtherwise(@TempDir Path folder) {
        try (MariaDbServer node = MariaDbServer.galera();
                App app = new App(Product.H2, folder)
                        .database("b", node.createDatabase(), ServerProgram.USER, ServerProgram.PASSWORD)
                        .set("handfast.databases.b.pool-size", "1")) {
            assertThatThrownBy(app::start)
                    .hasStackTraceContaining("Galera")
                    .hasStackTraceContaining("handfast.deciding-database=b");

            app.decidingIn("b").start().inTransaction(() -> app.insert(1, "a", "b"));
            assertThatThrownBy(() -> app.inTransaction(() -> app.insert(2, "a", "b", "a")))
                    .isInstanceOf(DataAccessException.class);
            app.assertSettledWith(1);
            app.stop();

            app.unset("handfast.deciding-database")
                    .unset("handfast.databases.a.")
                    .start();
            TransactionTemplate readOnly = app.template();
            readOnly.setReadOnly(true);
            assertThatThrownBy(() -> readOnly.executeWithoutResult(status -> app.insert(3, "b")))
                    .hasStackTraceContaining("READ ONLY");
            readOnly.executeWithoutResult(status -> app.jdbc("b").execute(Connection::getCatalog));
            assertThatThrownBy(() -> app.inTransaction(() -> {
                        app.insert(4, "b");
                        app.jdbc("b").execute("CREATE TABLE other (id int)");
                    }))
                    .hasMessageContaining("may have been kept");
            assertThat(app.items("b")).containsExactly(1, 4);
        }
    }
}
