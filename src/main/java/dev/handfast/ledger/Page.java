package dev.handfast.ledger;

import dev.handfast.ledger.port.BookStore;
import java.util.List;
import java.util.function.Function;
import java.util.function.ToIntFunction;
import org.jspecify.annotations.Nullable;

/** Some of a list, and whether more follows. */
public record Page<T>(List<T> items, boolean more) {

    /** From up to one more than the limit. */
    public static <T> Page<T> of(List<T> found, int limit) {
        return new Page<>(found.subList(0, Math.min(limit, found.size())), found.size() > limit);
    }

    /** The same for items that can be long. It ends early if they have more than {@link BookStore#PAGE_TEXT}. */
    public static <T> Page<T> of(List<T> found, int limit, ToIntFunction<T> text) {
        int taken = 0;
        for (long length = 0; taken < Math.min(limit, found.size()) && length <= BookStore.PAGE_TEXT; taken++) {
            length += text.applyAsInt(found.get(taken));
        }
        return of(found, taken);
    }

    /** What to pass as {@code after} for the following page, or null on the last one. */
    public <C> @Nullable C next(Function<T, C> cursor) {
        return more ? cursor.apply(items.get(items.size() - 1)) : null;
    }
}
