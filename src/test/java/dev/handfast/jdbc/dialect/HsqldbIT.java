package dev.handfast.jdbc.dialect;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.SetupException;
import dev.handfast.rig.App;
import dev.handfast.rig.App.Product;
import java.nio.file.Path;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.api.io.TempDir;

class HsqldbIT {

    @TempDir
    Path folder;

    private App throughItsXaDataSource() {
        return new App(Product.H2, folder)
                .database(
                        "b",
                        "jdbc:hsqldb:file:" + folder.resolve("hsqldb") + ";hsqldb.tx=mvcc;shutdown=true",
                        "SA",
                        "secret")
                .set("handfast.databases.b.xa-data-source-class", "org.hsqldb.jdbc.pool.JDBCXADataSource");
    }

    @Test
    void itIsRefusedSinceItForgetsItsVote() {
        try (App app = throughItsXaDataSource()) {
            assertThatThrownBy(app::start)
                    .isInstanceOf(SetupException.class)
                    .hasMessageContainingAll("forgot its vote", "handfast.deciding-database=b");
        }
    }

    @Test
    void aloneItWorksAndItsCommitAtDdlIsSeen() {
        try (App app = throughItsXaDataSource().unset("handfast.databases.a.").start()) {
            app.inTransaction(() -> app.insert(1, "b"));

            assertThatThrownBy(() -> app.inTransaction(() -> {
                        app.insert(2, "b");
                        app.jdbc("b").execute("CREATE TABLE other (id int)");
                    }))
                    .hasMessageContaining("may have been kept");
            assertThat(app.items("b")).containsExactly(1, 2);
        }
    }
}
