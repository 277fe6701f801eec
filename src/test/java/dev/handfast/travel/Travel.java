package dev.handfast.travel;

import javax.sql.DataSource;
import org.springframework.beans.factory.annotation.Qualifier;
import org.springframework.dao.DataIntegrityViolationException;
import org.springframework.jdbc.core.simple.JdbcClient;
import org.springframework.stereotype.Service;
import org.springframework.transaction.annotation.Transactional;

@Service
public class Travel {

    private final JdbcClient airline;
    private final Payments payments;

    Travel(@Qualifier("airline") DataSource airline, Payments payments) {
        this.airline = JdbcClient.create(airline);
        this.payments = payments;
    }

    @Transactional
    public void book(String seat, int price, String account, String fallback) {
        airline.sql("INSERT INTO booking (seat) VALUES (?)").param(seat).update();
        try {
            payments.pay(seat, price, account);
        } catch (DataIntegrityViolationException tooLittleMoney) {
            payments.pay(seat, price, fallback);
        }
    }
}
