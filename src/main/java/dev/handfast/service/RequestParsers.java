package dev.handfast.service;

import static dev.handfast.service.http.BadRequestException.quote;

import dev.handfast.ledger.model.Metadata;
import dev.handfast.ledger.model.accounts.Account;
import dev.handfast.ledger.model.accounts.AccountState;
import dev.handfast.ledger.model.accounts.Opening;
import dev.handfast.ledger.model.commands.Command;
import dev.handfast.ledger.model.commands.Portion;
import dev.handfast.ledger.model.transfers.HoldId;
import dev.handfast.ledger.model.transfers.Leg;
import dev.handfast.ledger.model.transfers.Purpose;
import dev.handfast.ledger.model.transfers.Share;
import dev.handfast.ledger.model.transfers.TransferRequest;
import dev.handfast.service.http.InputRules;
import dev.handfast.service.http.JsonInput;
import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.List;
import java.util.Locale;
import java.util.Map;
import java.util.Set;
import java.util.function.LongFunction;
import java.util.function.Supplier;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The bodies that the routes of accounts, transfers and holds take. */
final class RequestParsers {

    static final int MAX_LEGS = 100;

    /** Ten years. */
    static final long MAX_HOLD_SECONDS = 3_653L * 24 * 3_600;

    private static final Pattern CURRENCY = Pattern.compile("[A-Za-z][A-Za-z0-9]{2,11}");
    private static final List<String> ACCOUNT =
            List.of("id", "currency", "openingBalance", "overdraftLimit", "metadata");
    private static final List<String> LEG = List.of("from", "to", "amount");
    private static final List<String> TRANSFER =
            List.of("from", "to", "amount", "legs", "reference", "metadata", "force");
    private static final List<String> HOLD =
            List.of("from", "to", "amount", "reference", "expiresInSeconds", "metadata");
    private static final List<String> KEYED_TRANSFER =
            List.of("key", "from", "to", "amount", "legs", "reference", "metadata", "force");

    /** The body of a capture or a reversal. */
    record Draw(Portion portion, @Nullable String reference, boolean keepsRest, boolean forced) {}

    private RequestParsers() {}

    static Account account(JsonInput in) {
        long id = 0;
        String currency = "";
        long opening = 0;
        long overdraft = 0;
        Metadata metadata = Metadata.NONE;
        JsonInput.Fields fields = in.object(ACCOUNT);
        for (String name = fields.next(); name != null; name = fields.next()) {
            switch (name) {
                case "id" -> id = in.whole(0);
                case "currency" -> currency = in.text(0, InputRules.MAX_TEXT_LENGTH);
                case "openingBalance" -> opening = in.whole(-Long.MAX_VALUE);
                case "metadata" -> metadata = metadata(in);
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
        return Account.opening(id, currency.toUpperCase(Locale.ROOT), opening, overdraft)
                .with(new Opening(0, metadata));
    }

    private static Metadata metadata(JsonInput in) {
        return Metadata.of(in.texts(Metadata.MAX_NAMES, Metadata.MAX_NAME_LENGTH));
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
        Metadata metadata = Metadata.NONE;
        boolean forced = false;
        JsonInput.Fields fields = in.object(names);
        for (String name = fields.next(); name != null; name = fields.next()) {
            switch (name) {
                case "expiresInSeconds" -> seconds = in.whole(1, MAX_HOLD_SECONDS);
                case "from" -> from = in.whole(0);
                case "to" -> to = in.whole(0);
                case "amount" -> amount = in.whole(1);
                case "legs" ->
                    legs = legs(in, () -> transfer(in, LEG, null).legs().get(0));
                case "metadata" -> metadata = metadata(in);
                case "force" -> forced = in.flag();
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
                key,
                legs,
                reference.isEmpty() ? null : reference,
                names.equals(HOLD) ? Purpose.hold(seconds) : null,
                metadata,
                forced);
    }

    private static <T> List<T> legs(JsonInput in, Supplier<T> leg) {
        in.expectArray();
        List<T> legs = new ArrayList<>();
        while (in.nextElement()) {
            if (legs.size() == MAX_LEGS) {
                throw in.invalid("is one too many: a transfer has at most " + MAX_LEGS + " legs.");
            }
            legs.add(leg.get());
        }
        if (legs.isEmpty()) {
            throw in.invalid("must have at least one leg.");
        }
        return legs;
    }

    static TransferRequest keyedTransfer(JsonInput in) {
        return transfer(in, KEYED_TRANSFER, null);
    }

    static Draw capture(JsonInput in, long payer) {
        return draw(
                in,
                List.of("amount", "legs", "final", "metadata"),
                "to",
                to -> to == payer ? "is the account that pays the hold." : null);
    }

    static Draw reversal(JsonInput in) {
        Set<Long> named = new HashSet<>();
        return draw(
                in,
                List.of("amount", "legs", "reference", "metadata", "force"),
                "leg",
                leg -> named.add(leg) ? null : "is " + leg + ", which is named twice.");
    }

    /** Each of its legs has a target under this name, about which the check may complain. */
    private static Draw draw(JsonInput in, List<String> names, String target, LongFunction<@Nullable String> check) {
        long amount = 0;
        List<Share> shares = List.of();
        Metadata metadata = null;
        String reference = "";
        boolean isFinal = true;
        boolean forced = false;
        JsonInput.Fields fields = in.object(names);
        for (String name = fields.next(); name != null; name = fields.next()) {
            switch (name) {
                case "amount" -> amount = in.whole(1);
                case "legs" -> shares = legs(in, () -> share(in, target, check));
                case "metadata" -> metadata = metadata(in);
                case "final" -> isFinal = in.flag();
                case "force" -> forced = in.flag();
                default -> reference = in.text(0, InputRules.MAX_TEXT_LENGTH);
            }
        }
        if (amount > 0 && !shares.isEmpty()) {
            throw fields.invalidField("amount", "cannot be given together with \"legs\".");
        }
        return new Draw(
                new Portion(amount, shares, metadata), reference.isEmpty() ? null : reference, !isFinal, forced);
    }

    private static Share share(JsonInput in, String target, LongFunction<@Nullable String> check) {
        Map<String, Long> values = new HashMap<>();
        JsonInput.Fields fields = in.object(List.of(target, "amount"));
        for (String name = fields.next(); name != null; name = fields.next()) {
            values.put(
                    name,
                    name.equals(target)
                            ? in.whole(0, target.equals("leg") ? MAX_LEGS - 1 : Long.MAX_VALUE)
                            : in.whole(1));
        }
        Stream.of(target, "amount").forEach(fields::require);
        Share share = new Share(values.getOrDefault(target, 0L), values.getOrDefault("amount", 0L));
        String complaint = check.apply(share.target());
        if (complaint != null) {
            throw fields.invalidField(target, complaint);
        }
        return share;
    }

    static Command.Release release(JsonInput in, HoldId hold) {
        in.object(List.of()).next();
        return new Command.Release(hold);
    }

    /** @param mergePatch whether null asks for a field to be removed, and does not just leave it out */
    static Command.Change change(JsonInput in, long id, boolean mergePatch) {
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
        return new Command.Change(id, status, limit);
    }

    private static AccountState.Status status(JsonInput in) {
        String text = in.text(0, InputRules.MAX_TEXT_LENGTH);
        return Stream.of(AccountState.Status.values())
                .filter(status -> status.name().equalsIgnoreCase(text))
                .findFirst()
                .orElseThrow(
                        () -> in.invalid("must be OPEN, RECEIVE_ONLY, FROZEN or CLOSED, and is " + quote(text) + "."));
    }
}
