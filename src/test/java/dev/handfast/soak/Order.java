package dev.handfast.soak;

import dev.handfast.rig.Answer;
import dev.handfast.rig.Transfer.Leg;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Random;
import java.util.stream.Stream;

/** One transfer under one key, which is also its reference, and what each attempt at it was told. */
record Order(String key, List<Leg> legs, List<Told> answers) {

    record Told(int status, String code, String id, boolean replay) {

        boolean isSuccess() {
            return status == 201 || status == 202;
        }

        boolean isRefusal() {
            return status == 422;
        }

        boolean isUnknown() {
            return status == Answer.NONE || status == 504;
        }

        boolean isFinal() {
            return isSuccess() || isRefusal();
        }
    }

    static Order random(String key, Random random) {
        List<Leg> legs = Stream.generate(() -> randomLeg(random))
                .filter(leg -> leg.from() != leg.to())
                .limit(random.nextInt(5) == 0 ? 2 + random.nextInt(3) : 1)
                .toList();
        return new Order(key, legs, new ArrayList<>(1));
    }

    private static Leg randomLeg(Random random) {
        long to = random.nextInt(100) == 0 ? Accounts.UNKNOWN : Accounts.pick(random);
        long amount = random.nextInt(100) == 0 ? Accounts.total() + 1 : 1 + random.nextInt(100);
        return new Leg(random.nextInt(2_000) == 0 ? Accounts.UNKNOWN - 1 : Accounts.pick(random), to, amount);
    }

    Map<String, Object> body() {
        Leg first = legs.get(0);
        return legs.size() == 1
                ? Map.of("from", first.from(), "to", first.to(), "amount", first.amount(), "reference", key)
                : Map.of("legs", legs, "reference", key, "metadata", Map.of("order", key));
    }

    boolean isSettled() {
        return answers.stream().anyMatch(Told::isFinal);
    }

    /** Whether the rules could have refused it for this reason. */
    boolean deserves(String refusal) {
        return legs.stream().anyMatch(leg -> switch (refusal) {
            case "unknown-account" -> leg.to() == Accounts.UNKNOWN || leg.from() == Accounts.UNKNOWN - 1;
            case "insufficient-funds" -> Accounts.isPoor(leg.from()) || leg.amount() > Accounts.total();
            default -> false;
        });
    }
}
