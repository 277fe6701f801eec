package dev.handfast.bench;

import dev.handfast.Handfast;
import dev.handfast.rig.PostgresServer;
import dev.handfast.spring.HandfastAutoConfiguration;
import java.nio.file.Path;
import java.sql.Connection;
import java.util.ArrayList;
import java.util.List;
import java.util.function.Consumer;
import javax.sql.DataSource;
import org.springframework.boot.WebApplicationType;
import org.springframework.boot.autoconfigure.ImportAutoConfiguration;
import org.springframework.boot.builder.SpringApplicationBuilder;
import org.springframework.context.ApplicationContext;
import org.springframework.transaction.PlatformTransactionManager;
import org.springframework.transaction.support.TransactionTemplate;

/** The resource manager with its default settings, as an application uses it. */
final class HandfastTransactions implements Transactions, Transactions.Shards {

    @ImportAutoConfiguration(HandfastAutoConfiguration.class)
    static class Application {}

    final ApplicationContext context;

    private final TransactionTemplate template;
    private final List<DataSource> sources;

    HandfastTransactions(Path folder, List<String> urls, String... more) {
        List<String> settings = new ArrayList<>(List.of("spring.config.name=none", "handfast.data-dir=" + folder));
        settings.addAll(List.of(more));
        for (int i = 0; i < urls.size(); i++) {
            String prefix = "handfast.databases." + Traffic.shardName(i);
            settings.add(prefix + ".url=" + urls.get(i));
            settings.add(prefix + ".username=" + PostgresServer.USER);
            settings.add(prefix + ".password=" + PostgresServer.PASSWORD);
        }
        context = new SpringApplicationBuilder(Application.class)
                .web(WebApplicationType.NONE)
                .properties(settings.toArray(String[]::new))
                .run();
        Handfast handfast = context.getBean(Handfast.class);
        template = new TransactionTemplate(context.getBean(PlatformTransactionManager.class));
        sources = handfast.databases().stream().map(handfast::dataSource).toList();
    }

    @Override
    public void execute(Consumer<Shards> body) {
        template.executeWithoutResult(status -> body.accept(this));
    }

    @Override
    public <T> T use(int shard, Work<T> work) throws Exception {
        try (Connection connection = sources.get(shard).getConnection()) {
            return work.on(connection);
        }
    }
}
