package dev.handfast.service;

import dev.handfast.ledger.model.commands.CommandAnswer;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.JsonInput;
import dev.handfast.service.http.Problem;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Request;
import java.util.ArrayList;
import java.util.Iterator;
import java.util.List;
import java.util.Objects;
import java.util.function.BiFunction;
import java.util.function.Function;
import java.util.stream.Stream;
import org.jspecify.annotations.Nullable;

/** The places of a bulk request. One that is ill-formed does not hold back the others. */
record BulkItems<T>(List<Item<T>> items) {

    static final int MAX = 5_000;

    /** Two bytes of body can earn a whole result, so a bulk request counts as at least this large for each. */
    private static final long BYTES_PER_RESULT = 200;

    /** What was read there, or else what is wrong with it. */
    record Item<T>(@Nullable T value, @Nullable Problem problem) {}

    record Results<R>(List<R> results) {}

    /** An array that is bare, or the one field of an object. */
    static <T> BulkItems<T> parse(JsonInput in, String field, Function<JsonInput, T> reader) {
        if (in.isArray()) {
            return array(in, field, reader);
        }
        BulkItems<T> items = new BulkItems<>(List.of());
        JsonInput.Fields fields = in.object(List.of(field));
        while (fields.next() != null) {
            items = array(in, field, reader);
        }
        fields.require(field);
        return items;
    }

    private static <T> BulkItems<T> array(JsonInput in, String what, Function<JsonInput, T> reader) {
        in.expectArray();
        int depth = in.depth();
        List<Item<T>> items = new ArrayList<>();
        while (in.nextElement()) {
            if (items.size() == MAX) {
                throw in.invalid("is one too many: a bulk request has at most " + MAX + " " + what + ".");
            }
            try {
                items.add(new Item<>(reader.apply(in), null));
            } catch (BadRequestException e) {
                items.add(new Item<>(null, e.problem()));
                in.skipTo(depth);
            }
        }
        return new BulkItems<>(items);
    }

    /** Makes room for the results, and returns the items that are well-formed. */
    List<T> admit(Request request) {
        request.reserve(BYTES_PER_RESULT * items.size());
        return items.stream().flatMap(item -> Stream.ofNullable(item.value())).toList();
    }

    /** One result for each place, given the answers to the well-formed items. */
    <R> Reply reply(
            List<CommandAnswer> answers, BiFunction<T, CommandAnswer, R> answered, Function<Problem, R> illFormed) {
        Iterator<CommandAnswer> answer = answers.iterator();
        List<R> results = new ArrayList<>(items.size());
        for (Item<T> item : items) {
            T value = item.value();
            results.add(
                    value != null
                            ? answered.apply(value, answer.next())
                            : illFormed.apply(Objects.requireNonNull(item.problem())));
        }
        return Reply.ok(new Results<>(results));
    }
}
