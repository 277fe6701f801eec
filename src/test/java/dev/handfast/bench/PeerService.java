package dev.handfast.bench;

import dev.handfast.ledger.CommandIntake;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.CommandAnswer;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Transfer;
import dev.handfast.ledger.model.transfers.TransferRequest;
import dev.handfast.spring.HandfastAutoConfiguration;
import java.util.List;
import java.util.Objects;
import java.util.concurrent.CompletableFuture;
import org.springframework.boot.SpringApplication;
import org.springframework.boot.activemq.autoconfigure.ActiveMQAutoConfiguration;
import org.springframework.boot.artemis.autoconfigure.ArtemisAutoConfiguration;
import org.springframework.boot.autoconfigure.EnableAutoConfiguration;
import org.springframework.boot.jdbc.autoconfigure.DataSourceAutoConfiguration;
import org.springframework.boot.webmvc.autoconfigure.error.ErrorMvcAutoConfiguration;
import org.springframework.context.annotation.ComponentScan;
import org.springframework.context.annotation.FilterType;

/**
 * The service's own HTTP stack in front of a peer. The scan names what is left out, so that a filter which the service
 * gains reaches the peers too.
 */
@EnableAutoConfiguration(
        exclude = {
            HandfastAutoConfiguration.class,
            DataSourceAutoConfiguration.class,
            ErrorMvcAutoConfiguration.class,
            ArtemisAutoConfiguration.class,
            ActiveMQAutoConfiguration.class
        })
@ComponentScan(
        basePackages = "dev.handfast.service",
        excludeFilters =
                @ComponentScan.Filter(
                        type = FilterType.REGEX,
                        pattern = {
                            ".*\\.(HandfastService|LedgerConfiguration)",
                            ".*(?<!\\.Transfer)Controller",
                            ".*(Test|IT)\\$.*"
                        }))
final class PeerService {

    private PeerService() {}

    /** Returns the port. */
    static int start(Teller teller) {
        // It breaks the promise not to block, because the request's own thread is the cheapest place for the work.
        CommandIntake transfers =
                (requests, sender, arrivalNanos) -> CompletableFuture.completedFuture(List.of(pay(teller, requests)));
        SpringApplication application = new SpringApplication(PeerService.class);
        application.addInitializers(context -> context.getBeanFactory().registerSingleton("transfers", transfers));
        return application.run("--server.port=0").getEnvironment().getRequiredProperty("local.server.port", int.class);
    }

    private static CommandAnswer pay(Teller teller, List<? extends Command> requests) {
        TransferRequest request = ((Command.Pay) requests.get(0)).request();
        if (requests.size() > 1 || request.legs().size() > 1) {
            throw new IllegalArgumentException("A peer takes one transfer of one leg at a time");
        }
        Leg leg = request.legs().get(0);
        Teller.Paid paid = teller.pay(Objects.requireNonNull(request.key()), leg.from(), leg.to(), leg.amount());
        return new CommandAnswer.Applied(new Transfer(paid.id(), request, paid.time(), null), true, false);
    }
}
