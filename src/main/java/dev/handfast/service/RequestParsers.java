package dev.handfast.service;

import static dev.handfast.service.http.BadRequestException.quote;

import dev.handfast.Decision;
import dev.handfast.ledger.model.Account;
import dev.handfast.ledger.model.Leg;
import dev.handfast.ledger.model.TransferRequest;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.InputRules;
import dev.handfast.service.http.JsonInput;
import dev.handfast.service.http.Problem;
import java.util.ArrayList;
import java.util.List;
import java.util.Locale;
import java.util.Set;
import java.util.TreeSet;
import java.util.regex.Pattern;
import org.jspecify.annotations.Nullable;

/** The bodies that the routes take. */
final class RequestParsers {

    static final int MAX_LEGS = 100;
    static final int MAX_BULK = 5_000;

    private static final int MAX_REASON_LENGTH = 1_000;
    private static final Pattern CHECKPOINT = Pattern.compile("[A-Za-z0-9][A-Za-z0-9_.:-]{0,62}");
    private static final Pattern CURRENCY = Pattern.compile("[A-Za-z]{3}");
    private static final List<String> ACCOUNT = List.of("id", "currency", "openingBalance", "overdraftLimit");
    private static final List<String> LEG = List.of("from", "to", "amount");
    private static final List<String> TRANSFER = List.of("from", "to", "amount", "legs", "reference");
    private static final List<String> KEYED_TRANSFER = List.of("key", "from", "to", "amount", "legs", "reference");

    /** One place in a bulk request. A transfer that is ill-formed does not hold back the others. */
    sealed interface Item {}

    record Valid(TransferRequest request) implements Item {}

    record Invalid(Problem problem) implements Item {}

    record Ruling(Decision outcome, String reason, Set<String> participants) {}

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
                    "currency", "must be three letters, such as EUR, and is " + quote(currency) + ".");
        }
        if (opening < -overdraft) {
            throw fields.invalidField("openingBalance", "is further below zero than \"overdraftLimit\" allows.");
        }
        return Account.opening(id, currency.toUpperCase(Locale.ROOT), opening, overdraft);
    }

    static TransferRequest transfer(JsonInput in, @Nullable String key) {
        return transfer(in, TRANSFER, key);
    }

    /** A leg is read as a transfer that has fewer fields. */
    private static TransferRequest transfer(JsonInput in, List<String> names, @Nullable String headerKey) {
        String key = headerKey;
        String reference = "";
        List<Leg> legs = null;
        long from = 0;
        long to = 0;
        long amount = 0;
        JsonInput.Fields fields = in.object(names);
        for (String name = fields.next(); name != null; name = fields.next()) {
            switch (name) {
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
        return new TransferRequest(key, legs, reference.isEmpty() ? null : reference);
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

    static List<Item> bulk(JsonInput in) {
        if (in.isArray()) {
            return items(in);
        }
        List<Item> items = List.of();
        JsonInput.Fields fields = in.object(List.of("transfers"));
        while (fields.next() != null) {
            items = items(in);
        }
        fields.require("transfers");
        return items;
    }

    private static List<Item> items(JsonInput in) {
        in.expectArray();
        int depth = in.depth();
        List<Item> items = new ArrayList<>();
        while (in.nextElement()) {
            if (items.size() == MAX_BULK) {
                throw in.invalid("is one too many: a bulk request has at most " + MAX_BULK + " transfers.");
            }
            try {
                items.add(new Valid(transfer(in, KEYED_TRANSFER, null)));
            } catch (BadRequestException e) {
                items.add(new Invalid(e.problem()));
                in.skipTo(depth);
            }
        }
        return items;
    }

    static String checkpointName(JsonInput in) {
        String name = "";
        JsonInput.Fields fields = in.object(List.of("name"));
        while (fields.next() != null) {
            name = in.text(0, InputRules.MAX_TEXT_LENGTH);
        }
        fields.require("name");
        if (!CHECKPOINT.matcher(name).matches()) {
            throw fields.invalidField(
                    "name", "must be 1 to 63 letters, digits and _ . : -, and begin with a letter or digit.");
        }
        return name;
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
