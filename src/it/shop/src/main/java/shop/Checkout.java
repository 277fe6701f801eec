package shop;

import javax.sql.DataSource;
import org.springframework.beans.factory.annotation.Qualifier;
import org.springframework.jdbc.core.JdbcTemplate;
import org.springframework.jms.annotation.JmsListener;
import org.springframework.stereotype.Service;
import org.springframework.transaction.annotation.Propagation;
import org.springframework.transaction.annotation.Transactional;

@Service
class Checkout {
    private final Purchases purchases;
    private final JdbcTemplate audit;

    Checkout(Purchases purchases, @Qualifier("audit") DataSource audit) {
        this.purchases = purchases;
        this.audit = new JdbcTemplate(audit);
    }

    @JmsListener(destination = "inbox")
    @Transactional
    public void receive(Integer id) {
        buy(id, "by-mail-" + id);
    }

    @Transactional(propagation = Propagation.NESTED)
    public void buy(int id, String code) {
        audit.update("INSERT INTO seen VALUES (?)", id);
        purchases.save(new Purchase(id, code));
    }
}
