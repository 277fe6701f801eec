package dev.handfast.rig;

import java.util.List;
import java.util.Map;
import java.util.UUID;
import tools.jackson.databind.json.JsonMapper;

/** A transfer that a test can send any number of times. Its key is also its reference, which statements show. */
public record Transfer(String key, List<Leg> legs) {

    public record Leg(long from, long to, long amount) {}

    public static Transfer of(long from, long to, long amount) {
        return of(new Leg(from, to, amount));
    }

    public static Transfer of(Leg... legs) {
        return new Transfer(UUID.randomUUID().toString(), List.of(legs));
    }

    String json() {
        Leg first = legs.get(0);
        return JsonMapper.shared()
                .writeValueAsString(
                        legs.size() == 1
                                ? Map.of("from", first.from, "to", first.to, "amount", first.amount, "reference", key)
                                : Map.of("legs", legs, "reference", key));
    }
}
