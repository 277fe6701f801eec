package dev.handfast.travel;

import javax.sql.DataSource;
import org.springframework.beans.factory.annotation.Qualifier;
import org.springframework.jdbc.core.simple.JdbcClient;
import org.springframework.stereotype.Service;
import org.springframework.transaction.annotation.Propagation;
import org.springframework.transaction.annotation.Transactional;

@Service
public class Payments {

    private final JdbcClient airline;
    private final JdbcClient bank;

    Payments(@Qualifier("airline") DataSource airline, @Qualifier("bank") DataSource bank) {
        this.airline = JdbcClient.create(airline);
        this.bank = JdbcClient.create(bank);
    }

    @Transactional(propagation = Propagation.NESTED)
    public void pay(String seat, int price, String account) {
        airline.sql("INSERT INTO payment (seat, account) VALUES (?, ?)")
                .params(seat, account)
                .update();
        // The table has CHECK (balance >= 0).
        int found = bank.sql("UPDATE account SET balance = balance - ? WHERE name = ?")
                .params(price, account)
                .update();
        if (found == 0) {
            throw new IllegalArgumentException("There is no account " + account);
        }
    }
}
