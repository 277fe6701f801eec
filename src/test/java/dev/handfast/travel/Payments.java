package dev.handfast.travel;

import javax.sql.DataSource;
import org.springframework.beans.factory.annotation.Qualifier;
import org.springframework.jdbc.core.simple.JdbcClient;
import org.springframework.stereotype.Service;
import org.springframework.transaction.annotation.Transactional;

@Service
public class Payments {

    private final JdbcClient bank;

    Payments(@Qualifier("bank") DataSource bank) {
        this.bank = JdbcClient.create(bank);
    }

    @Transactional
    public int pay(int price, String account) {
        bank.sql("INSERT INTO payment (account, amount) VALUES (?, ?)")
                .params(account, price)
                .update();
        // The table has CHECK (balance >= 0).
        return bank.sql("UPDATE account SET balance = balance - ? WHERE name = ? RETURNING balance")
                .params(price, account)
                .query(Integer.class)
                .single();
    }
}
