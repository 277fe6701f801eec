package dev.handfast.ledger;

import java.util.List;
import java.util.function.Function;
import org.jspecify.annotations.Nullable;

/** Some of a list, and whether more follows. */
public record Page<T>(List<T> items, boolean more) {

    /** From up to one more than the limit. */
    public static <T> Page<T> of(List<T> found, int limit) {
        return new Page<>(found.subList(0, Math.min(limit, found.size())), found.size() > limit);
    }

    /** What to pass as {@code after} for the following page, or null on the last one. */
    public <C> @Nullable C next(Function<T, C> cursor) {
        return more ? cursor.apply(items.get(items.size() - 1)) : null;
    }
}
