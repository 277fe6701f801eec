package dev.handfast.service;

import static dev.handfast.service.http.BadRequestException.quote;

import dev.handfast.Decision;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.service.http.InputRules;
import dev.handfast.service.http.JsonInput;
import java.time.Duration;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** The bodies that the routes under /ops take. */
final class OperatorParsers {
    private static final int MAX_REASON_LENGTH = 1_000;
    private static final long MIN_PAUSE_MILLIS = 100;
    private static final long MAX_PAUSE_MILLIS = 30_000;
    private static final Pattern CHECKPOINT = Pattern.compile("[A-Za-z0-9][A-Za-z0-9_.:-]{0,62}");
    private static final String REPAIRED = "Repaired from the log: ";

    record Ruling(Decision outcome, String reason, Set<String> participants) {}

    record CheckpointRequest(String name, @Nullable Duration pause) {}

    record MoveRequest(IdSpan ids, String target) {}

    private OperatorParsers() {}

    /** A transfer that waits out a pause keeps at least half of its time. */
    static CheckpointRequest checkpoint(JsonInput in, Duration transactionTimeout) {
        String name = "";
        Duration pause = null;
        JsonInput.Fields fields = in.object(List.of("name", "pauseMillis"));
        for (String field = fields.next(); field != null; field = fields.next()) {
            if (field.equals("name")) {
                name = in.text(0, InputRules.MAX_TEXT_LENGTH);
            } else {
                pause = Duration.ofMillis(in.whole(MIN_PAUSE_MILLIS, MAX_PAUSE_MILLIS));
                if (pause.multipliedBy(2).compareTo(transactionTimeout) > 0) {
                    throw in.invalid("must be at most %s, half of handfast.transaction-timeout."
                            .formatted(transactionTimeout.toMillis() / 2));
                }
            }
        }
        fields.require("name");
        if (!CHECKPOINT.matcher(name).matches()) {
            throw fields.invalidField(
                    "name", "must be 1 to 63 letters, digits and _ . : -, and begin with a letter or digit.");
        }
        return new CheckpointRequest(name, pause);
    }

    static MoveRequest move(JsonInput in) {
        long first = 0;
        long last = 0;
        String target = "";
        List<String> names = List.of("first", "last", "to");
        JsonInput.Fields fields = in.object(names);
        for (String name = fields.next(); name != null; name = fields.next()) {
            switch (name) {
                case "first" -> first = in.whole(0);
                case "last" -> last = in.whole(0);
                default -> target = in.text(1, InputRules.MAX_TEXT_LENGTH);
            }
        }
        names.forEach(fields::require);
        return new MoveRequest(new IdSpan(first, last), target);
    }

    /** The acknowledgement that follows a repair, whose reason says that there was one. */
    static Ruling repair(JsonInput in) {
        String reason = "";
        JsonInput.Fields fields = in.object(List.of("reason"));
        while (fields.next() != null) {
            reason = in.text(1, MAX_REASON_LENGTH - REPAIRED.length());
        }
        if (reason.isBlank()) {
            throw fields.invalidField("reason", "is required, and is kept on record.");
        }
        return new Ruling(Decision.COMMIT, REPAIRED + reason, Set.of());
    }

    static Ruling ruling(JsonInput in) {
        String outcome = "";
        String reason = "";
        Set<String> participants = new TreeSet<>();
        JsonInput.Fields fields = in.object(List.of("outcome", "reason", "participants"));
        for (String name = fields.next(); name != null; name = fields.next()) {
            if (name.equals("outcome")) {
                outcome = in.text(0, InputRules.MAX_TEXT_LENGTH);
            } else if (name.equals("reason")) {
                reason = in.text(1, MAX_REASON_LENGTH);
            } else {
                in.expectArray();
                while (in.nextElement()) {
                    participants.add(in.text(1, InputRules.MAX_TEXT_LENGTH));
                }
            }
        }
        fields.require("outcome");
        Decision decision = switch (outcome.toUpperCase(Locale.ROOT)) {
            case "COMMIT" -> Decision.COMMIT;
            case "ABORT" -> Decision.ABORT;
            default -> throw fields.invalidField("outcome", "must be COMMIT or ABORT, and is " + quote(outcome) + ".");
        };
        if (reason.isBlank()) {
            throw fields.invalidField("reason", "is required, and is kept on record.");
        }
        return new Ruling(decision, reason, participants);
    }
}
