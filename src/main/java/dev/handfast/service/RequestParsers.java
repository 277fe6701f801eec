package dev.handfast.service;

import static dev.handfast.service.http.BadRequestException.quote;

import dev.handfast.Decision;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.TransferRequest;
import dev.handfast.service.http.InputRules;
import dev.handfast.service.http.JsonInput;
import java.time.Duration;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The bodies that the routes take. */
final class RequestParsers {

    static final int MAX_LEGS = 100;

    /** Ten years. */
    static final long MAX_HOLD_SECONDS = 3_653L * 24 * 3_600;

    private static final int MAX_REASON_LENGTH = 1_000;
    private static final long MIN_PAUSE_MILLIS = 100;
    private static final long MAX_PAUSE_MILLIS = 30_000;
    private static final Pattern CHECKPOINT = Pattern.compile("[A-Za-z0-9][A-Za-z0-9_.:-]{0,62}");
    private static final String REPAIRED = "Repaired from the log: ";
    private static final Pattern CURRENCY = Pattern.compile("[A-Za-z][A-Za-z0-9]{2,11}");
    private static final List<String> ACCOUNT = List.of("id", "currency", "openingBalance", "overdraftLimit");
    private static final List<String> LEG = List.of("from", "to", "amount");
    private static final List<String> TRANSFER = List.of("from", "to", "amount", "legs", "reference");
    private static final List<String> HOLD = List.of("from", "to", "amount", "reference", "expiresInSeconds");
    private static final List<String> KEYED_TRANSFER = List.of("key", "from", "to", "amount", "legs", "reference");

    /** An amount of 0 stands for all that is left. */
    record Refund(long amount, @Nullable String reference) {}

    record Ruling(Decision outcome, String reason, Set<String> participants) {}

    record CheckpointRequest(String name, @Nullable Duration pause) {}

    record MoveRequest(IdSpan ids, String target) {}

    private RequestParsers() {}

    static Account account(JsonInput in) {
        long id = 0;
        String currency = "";
        long opening = 0;
        long overdraft = 0;
        JsonInput.Fields fields = in.object(ACCOUNT);
        for (String name = fields.next(); name != null; name = fields.next()) {
            switch (name) {
                case "id" -> id = in.whole(0);
                case "currency" -> currency = in.text(0, InputRules.MAX_TEXT_LENGTH);
                case "openingBalance" -> opening = in.whole(-Long.MAX_VALUE);
                default -> overdraft = in.whole(0);
            }
        }
        fields.require("id");
        fields.require("currency");
        if (!CURRENCY.matcher(currency).matches()) {
            throw fields.invalidField(
                    "currency",
                    "must be 3 to 12 letters and digits that begin with a letter, such as EUR, and is "
                            + quote(currency) + ".");
        }
        if (opening < -overdraft) {
            throw fields.invalidField("openingBalance", "is further below zero than \"overdraftLimit\" allows.");
        }
        return Account.opening(id, currency.toUpperCase(Locale.ROOT), opening, overdraft);
    }

    static TransferRequest transfer(JsonInput in, @Nullable String key) {
        return transfer(in, TRANSFER, key);
    }

    static TransferRequest hold(JsonInput in, @Nullable String key) {
        return transfer(in, HOLD, key);
    }

    /** A leg and a hold are read as transfers that have other fields. */
    private static TransferRequest transfer(JsonInput in, List<String> names, @Nullable String headerKey) {
        String key = headerKey;
        String reference = "";
        List<Leg> legs = null;
        long from = 0;
        long to = 0;
        long amount = 0;
        long seconds = 0;
        JsonInput.Fields fields = in.object(names);
        for (String name = fields.next(); name != null; name = fields.next()) {
            switch (name) {
                case "expiresInSeconds" -> seconds = in.whole(1, MAX_HOLD_SECONDS);
                case "from" -> from = in.whole(0);
                case "to" -> to = in.whole(0);
                case "amount" -> amount = in.whole(1);
                case "legs" -> legs = legs(in);
                case "key" -> key = in.text(1, InputRules.MAX_TEXT_LENGTH);
                default -> reference = in.text(0, InputRules.MAX_TEXT_LENGTH);
            }
        }
        for (String name : LEG) {
            if (legs == null) {
                fields.require(name);
            } else if (fields.has(name)) {
                throw fields.invalidField(name, "cannot be given together with \"legs\".");
            }
        }
        if (legs == null) {
            if (from == to) {
                throw fields.invalidField("to", "is the same account as \"from\".");
            }
            legs = List.of(new Leg(from, to, amount));
        }
        return new TransferRequest(
                key, legs, reference.isEmpty() ? null : reference, names.equals(HOLD) ? Purpose.hold(seconds) : null);
    }

    private static List<Leg> legs(JsonInput in) {
        in.expectArray();
        List<Leg> legs = new ArrayList<>();
        while (in.nextElement()) {
            if (legs.size() == MAX_LEGS) {
                throw in.invalid("is one too many: a transfer has at most " + MAX_LEGS + " legs.");
            }
            legs.addAll(transfer(in, LEG, null).legs());
        }
        if (legs.isEmpty()) {
            throw in.invalid("must have at least one leg.");
        }
        return legs;
    }

    static BulkItems<TransferRequest> bulk(JsonInput in) {
        return BulkItems.parse(in, "transfers", item -> transfer(item, KEYED_TRANSFER, null));
    }

    /** Returns 0 if there is no amount. */
    static long capture(JsonInput in) {
        return refund(in, List.of("amount")).amount();
    }

    static Refund reversal(JsonInput in) {
        return refund(in, List.of("amount", "reference"));
    }

    private static Refund refund(JsonInput in, List<String> names) {
        long amount = 0;
        String reference = "";
        JsonInput.Fields fields = in.object(names);
        for (String name = fields.next(); name != null; name = fields.next()) {
            if (name.equals("amount")) {
                amount = in.whole(1);
            } else {
                reference = in.text(0, InputRules.MAX_TEXT_LENGTH);
            }
        }
        return new Refund(amount, reference.isEmpty() ? null : reference);
    }

    static Command.Release release(JsonInput in, HoldId hold) {
        in.object(List.of()).next();
        return new Command.Release(hold);
    }

    /** @param mergePatch whether null asks for a field to be removed, and does not just leave it out */
    static Command.Change change(JsonInput in, long id, String operator, boolean mergePatch) {
        AccountState.Status status = null;
        Long limit = null;
        List<String> names = List.of("status", "overdraftLimit");
        JsonInput.Fields fields = in.object(names);
        for (String name = fields.next(); name != null; name = fields.next()) {
            if (name.equals("status")) {
                status = status(in);
            } else {
                limit = in.whole(0);
            }
        }
        for (String name : names) {
            if (mergePatch && fields.isNull(name)) {
                throw fields.invalidField(
                        name, "is null, which in a merge patch would remove it. Give a value, or leave it out.");
            }
        }
        if (status == null && limit == null) {
            throw fields.invalidField("status", "or \"overdraftLimit\" is required.");
        }
        return new Command.Change(id, status, limit, operator);
    }

    private static AccountState.Status status(JsonInput in) {
        String text = in.text(0, InputRules.MAX_TEXT_LENGTH);
        return Stream.of(AccountState.Status.values())
                .filter(status -> status.name().equalsIgnoreCase(text))
                .findFirst()
                .orElseThrow(() -> in.invalid("must be OPEN, FROZEN or CLOSED, and is " + quote(text) + "."));
    }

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
