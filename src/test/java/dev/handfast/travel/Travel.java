package dev.handfast.travel;

import dev.handfast.Handfast;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.Future;
import javax.sql.DataSource;
import org.springframework.beans.factory.annotation.Qualifier;
import org.springframework.jdbc.core.simple.JdbcClient;
import org.springframework.stereotype.Service;
import org.springframework.transaction.annotation.Transactional;

@Service
public class Travel {

    private final JdbcClient airline;
    private final Payments payments;
    private final Handfast handfast;

    Travel(@Qualifier("airline") DataSource airline, Payments payments, Handfast handfast) {
        this.airline = JdbcClient.create(airline);
        this.payments = payments;
        this.handfast = handfast;
    }

    @Transactional
    public void book(String seat, int price, String account, String fallback) throws InterruptedException {
        Callable<Integer> booking = () ->
                airline.sql("INSERT INTO booking (seat) VALUES (?)").param(seat).update();
        Callable<Integer> payment = () -> payments.pay(price, account);
        List<Future<Integer>> tasks = handfast.concurrently(List.of(booking, payment));
        // Nobody asks how the booking went, so its failure would fail the commit.
        try {
            tasks.get(1).get();
        } catch (ExecutionException tooLittleMoney) {
            payments.pay(price, fallback);
        }
    }
}
