package shop;

import jakarta.persistence.Entity;
import jakarta.persistence.Id;

@Entity
public class Purchase {
    @Id
    int id;

    String code;

    Purchase() {}

    Purchase(int id, String code) {
        this.id = id;
        this.code = code;
    }
}
