package dev.handfast.ledger.model.ranges;

import java.util.ArrayList;
import java.util.Arrays;
import java.util.Collection;
import java.util.Collections;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.SortedSet;
import java.util.TreeMap;
import java.util.TreeSet;
import java.util.function.Function;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** A map of which shard has which account ids: the settings', a shard's stored copy, or several of those merged. */
public final class ShardRanges {

    /** A shard's ids as people see them. Both ends are included. */
    public record Range(String shard, long first, long last) {
        @Override
        public String toString() {
            return first + "-" + last;
        }
    }

    /** Ids that have the same history. */
    public record Claim(IdSpan ids, RangeOwner owner) {}

    public static final ShardRanges NONE = new ShardRanges(List.of());

    /** Gives every id to a name that is no shard's. */
    public static final ShardRanges EVERYTHING =
            new ShardRanges(List.of(new Claim(new IdSpan(0, Long.MAX_VALUE), RangeOwner.promised(""))));

    private static final int MAX_DESCRIBED = 50;

    private final List<Claim> claims;
    private final long[] firsts;
    private final Set<String> shards = new TreeSet<>();

    /** The claims must be in ascending order, and must not overlap. */
    public ShardRanges(List<Claim> ascending) {
        claims = joined(ascending);
        firsts = claims.stream().mapToLong(claim -> claim.ids().first()).toArray();
        claims.forEach(claim -> shards.add(claim.owner().shard()));
    }

    private static List<Claim> joined(List<Claim> ascending) {
        List<Claim> joined = new ArrayList<>();
        for (Claim next : ascending) {
            Claim last = joined.isEmpty() ? null : joined.get(joined.size() - 1);
            if (last != null
                    && last.owner().equals(next.owner())
                    && last.ids().last() + 1 == next.ids().first()) {
                IdSpan both = new IdSpan(last.ids().first(), next.ids().last());
                joined.set(joined.size() - 1, new Claim(both, last.owner()));
            } else {
                joined.add(next);
            }
        }
        return List.copyOf(joined);
    }

    /** Cuts the ids that any of these maps has into spans, in none of which any of the maps changes. */
    public static List<IdSpan> spans(Collection<ShardRanges> maps) {
        SortedSet<Long> lasts = new TreeSet<>();
        for (ShardRanges map : maps) {
            map.claims.forEach(claim -> Collections.addAll(
                    lasts, claim.ids().first() - 1, claim.ids().last()));
        }
        List<IdSpan> spans = new ArrayList<>();
        long next = 0;
        for (long last : lasts.tailSet(0L)) {
            IdSpan span = new IdSpan(next, last);
            if (maps.stream().anyMatch(map -> map.ownerOf(last) != null)) {
                spans.add(span);
            }
            next = last + 1;
        }
        return spans;
    }

    /** The map that gives each of these spans, which ascend, the owner that the function names, if any. */
    public static ShardRanges over(List<IdSpan> spans, Function<IdSpan, @Nullable RangeOwner> owners) {
        List<Claim> claims = new ArrayList<>();
        for (IdSpan span : spans) {
            RangeOwner owner = owners.apply(span);
            if (owner != null) {
                claims.add(new Claim(span, owner));
            }
        }
        return new ShardRanges(claims);
    }

    /** The latest that these copies, by shard, say of each id. At the same version, a shard's word on its own ids wins. */
    public static ShardRanges merge(Map<String, ShardRanges> copies) {
        Map<String, ShardRanges> inOrder = new TreeMap<>(copies);
        return over(spans(inOrder.values()), span -> {
            RangeOwner latest = null;
            for (Map.Entry<String, ShardRanges> copy : inOrder.entrySet()) {
                RangeOwner next = copy.getValue().ownerOf(span.first());
                if (next != null
                        && (latest == null
                                || next.version() > latest.version()
                                || (next.version() == latest.version()
                                        && next.shard().equals(copy.getKey())))) {
                    latest = next;
                }
            }
            return latest;
        });
    }

    public @Nullable RangeOwner ownerOf(long account) {
        int index = indexAtOrBefore(account);
        return index >= 0 && account <= claims.get(index).ids().last()
                ? claims.get(index).owner()
                : null;
    }

    /** The ids from this one on that have the same owner, or like it none. */
    public IdSpan spanAt(long id) {
        int index = indexAtOrBefore(id);
        if (ownerOf(id) != null) {
            return new IdSpan(id, claims.get(index).ids().last());
        }
        return new IdSpan(id, index + 1 < firsts.length ? firsts[index + 1] - 1 : Long.MAX_VALUE);
    }

    private int indexAtOrBefore(long id) {
        int found = Arrays.binarySearch(firsts, id);
        return found >= 0 ? found : -found - 2;
    }

    /** The shard that holds this id, or null if no range has it. */
    public @Nullable String shardOf(long account) {
        RangeOwner owner = ownerOf(account);
        return owner == null ? null : owner.shard();
    }

    /**
     * Whether this, as that shard's own copy, is the last word on an id: the shard owns it, or nobody does. New ids are
     * added on every shard that owns any, all at once.
     */
    public boolean isAuthority(String shard, long account) {
        String owner = shardOf(account);
        return owner == null ? shards.contains(shard) : owner.equals(shard);
    }

    /** The shards of these accounts, in the order in which they are locked. */
    public List<String> shardsOf(List<Long> accounts) {
        List<String> needed = new ArrayList<>(2);
        for (long account : accounts) {
            String shard = shardOf(account);
            if (shard != null && !needed.contains(shard)) {
                needed.add(shard);
            }
        }
        needed.sort(null);
        return needed;
    }

    /** In ascending order. */
    public List<Claim> claims() {
        return claims;
    }

    /** In ascending order, with a shard's adjacent ranges as one. */
    public List<Range> all() {
        List<Claim> withoutHistory = claims.stream()
                .map(claim ->
                        new Claim(claim.ids(), RangeOwner.promised(claim.owner().shard())))
                .toList();
        return joined(withoutHistory).stream()
                .map(claim -> new Range(
                        claim.owner().shard(), claim.ids().first(), claim.ids().last()))
                .toList();
    }

    /** In alphabetical order. */
    public Set<String> shards() {
        return Collections.unmodifiableSet(shards);
    }

    public boolean isEmpty() {
        return claims.isEmpty();
    }

    /** The ids that this map does not give to the database. */
    public List<IdSpan> outside(String database) {
        RangeOwner other = RangeOwner.promised("");

        ShardRanges rest =
                over(spans(List.of(this, EVERYTHING)), span -> database.equals(shardOf(span.first())) ? null : other);
        return rest.claims.stream().map(Claim::ids).toList();
    }

    /** Those of these ids that this map does not give to the database, in ascending order. */
    public List<IdSpan> outside(String database, IdSpan ids) {
        return outside(database).stream().filter(ids::overlaps).map(ids::within).toList();
    }

    /** The part of this map that is about these ids. */
    public ShardRanges within(IdSpan ids) {
        return new ShardRanges(claims.stream()
                .filter(claim -> claim.ids().overlaps(ids))
                .map(claim -> new Claim(claim.ids().within(ids), claim.owner()))
                .toList());
    }

    /** The rest of this map. The spans may overlap each other. */
    public ShardRanges without(Collection<IdSpan> gaps) {
        List<ShardRanges> maps = new ArrayList<>(List.of(this));
        gaps.forEach(gap -> maps.add(within(gap)));
        return over(spans(maps), span -> gaps.stream().anyMatch(span::overlaps) ? null : ownerOf(span.first()));
    }

    /** The first of these ids that nobody owns, or null. */
    public @Nullable IdSpan firstUnowned(IdSpan ids) {
        ShardRanges asked = new ShardRanges(List.of(new Claim(ids, RangeOwner.promised(""))));
        List<Claim> gaps = asked.without(claims.stream().map(Claim::ids).toList()).claims;
        return gaps.isEmpty() ? null : gaps.get(0).ids();
    }

    /** This map after these ids, which all have an owner, have changed hands. */
    public ShardRanges handing(IdSpan ids, String target) {
        return over(spans(List.of(this, within(ids))), span -> {
            RangeOwner owner = ownerOf(span.first());
            return owner != null && span.overlaps(ids) ? owner.handedTo(target) : owner;
        });
    }

    /** This shard's copy, with whatever the other map knows better about the ids that neither gives to the shard. */
    public ShardRanges informedBy(ShardRanges other, String shard) {
        ShardRanges latest = merge(Map.of(shard, this, "", other));
        return over(spans(List.of(this, other)), span -> {
            long id = span.first();
            return (shard.equals(shardOf(id)) || shard.equals(latest.shardOf(id)) ? this : latest).ownerOf(id);
        });
    }

    /** Whether these accounts are on one shard, and always have been. */
    public boolean wereAlwaysOnOneShard(List<Long> accounts) {
        String home = shardOf(accounts.get(0));
        return accounts.stream()
                .map(this::ownerOf)
                .allMatch(owner -> owner != null
                        && owner.shard().equals(home)
                        && owner.former().isEmpty());
    }

    @Override
    public boolean equals(@Nullable Object other) {
        return this == other || (other instanceof ShardRanges map && claims.equals(map.claims));
    }

    @Override
    public int hashCode() {
        return claims.hashCode();
    }

    /** As the settings would have it, such as {@code a=1-9,30-39 b=10-19}. */
    @Override
    public String toString() {
        List<Range> all = all();
        Map<String, String> byShard = all.stream()
                .limit(MAX_DESCRIBED)
                .collect(Collectors.groupingBy(
                        Range::shard, TreeMap::new, Collectors.mapping(Range::toString, Collectors.joining(","))));
        return byShard.entrySet().stream().map(Object::toString).collect(Collectors.joining(" "))
                + (all.size() > MAX_DESCRIBED ? " and more" : "");
    }
}
