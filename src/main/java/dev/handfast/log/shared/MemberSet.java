package dev.handfast.log.shared;

import java.util.HexFormat;
import java.util.Map;
import java.util.TreeMap;
import java.util.stream.Collectors;

/**
 * The databases that hold one shared log. Any change to them makes another log, which covers none of this one's starts.
 *
 * @param generation higher for each set that follows another on the same databases
 * @param members member ids by database name
 */
public record MemberSet(long generation, Map<String, Long> members) {

    /** The same for the same members, whoever forms the set and whatever they are called. */
    String id() {
        long hash = members.values().stream().sorted().reduce(1L, (sum, id) -> (sum ^ id) * 0x9E3779B97F4A7C15L);
        return HexFormat.of().toHexDigits(hash);
    }

    int majority() {
        return members.size() / 2 + 1;
    }

    /** Such as {@code a=17,b=42,witness=7}. */
    String format() {
        return new TreeMap<>(members).entrySet().stream().map(Object::toString).collect(Collectors.joining(","));
    }

    static MemberSet parse(long generation, String text) {
        Map<String, Long> members = new TreeMap<>();
        for (String member : text.split(",", -1)) {
            int sign = member.indexOf('=');
            members.put(member.substring(0, sign), Long.valueOf(member.substring(sign + 1)));
        }
        return new MemberSet(generation, members);
    }
}
