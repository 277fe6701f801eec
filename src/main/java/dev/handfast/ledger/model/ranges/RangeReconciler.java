package dev.handfast.ledger.model.ranges;

import dev.handfast.ledger.model.ranges.RangeFinding.Kind;
import java.util.ArrayList;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import org.jspecify.annotations.Nullable;

/** Works out what the stored map is to become, from the settings and from the copies on the shards that answer. */
public final class RangeReconciler {

    /** What the shards hold. */
    public interface Contents {
        /** Whether it has anything among these ids that cannot be handed over: accounts, or a great many refusals. */
        boolean isOccupied(String shard, IdSpan ids);

        boolean hasRefusals(String shard, IdSpan ids);

        /** Whether a move of these ids from the shard to that target was cancelled. */
        boolean wasToMove(String shard, IdSpan ids, String target);
    }

    /**
     * How the shards stand.
     *
     * @param copies by shard, for those that answer. One that has stored no map yet has an empty one
     * @param upgraded those that were shards under a release without the map
     * @param lost those whose data an operator has declared to be gone
     * @param retired those that take no ids
     * @param moving the ids of the moves that have not ended, or have rows left to remove
     * @param admitsNew whether a shard that is new may take its ids: nothing that could not be asked may have them
     * @param admitsChanges whether every shard answers, and every instance knows the map
     */
    public record Survey(
            Map<String, ShardRanges> copies,
            Set<String> upgraded,
            Set<String> lost,
            Set<String> retired,
            List<IdSpan> moving,
            boolean admitsNew,
            boolean admitsChanges) {}

    /**
     * What to store.
     *
     * @param map the copies merged, and nothing more, if there is a finding that forbids a change
     * @param atomic whether it must be confirmed and written under the locks of all shards, in one transaction
     */
    public record Reconciliation(ShardRanges map, List<RangeFinding> findings, boolean atomic, boolean writable) {}

    private final ShardRanges settings;
    private final Survey survey;
    private final Contents contents;
    private final ShardRanges stored;
    private final List<IdSpan> spans;
    private final List<RangeFinding> findings = new ArrayList<>();
    private boolean undecidable;

    public RangeReconciler(ShardRanges settings, Survey survey, Contents contents) {
        this.settings = settings;
        this.survey = survey;
        this.contents = contents;
        stored = ShardRanges.merge(survey.copies());
        List<ShardRanges> all = new ArrayList<>(survey.copies().values());
        all.add(settings);
        survey.moving().forEach(ids -> all.add(stored.within(ids)));
        spans = ShardRanges.spans(all);
    }

    /**
     * The first map of a shard that has none, or null if it cannot take one by itself. That needs no decision log, and
     * no other shard.
     */
    public @Nullable ShardRanges seed(String shard) {
        boolean upgraded = survey.upgraded().contains(shard);
        ShardRanges known = stored.isEmpty() ? settings : stored;
        if (!upgraded
                && !(survey.admitsNew()
                        && known.shards().contains(shard)
                        && known.claims().stream().allMatch(claim -> isFreeToTake(shard, claim)))) {
            return null;
        }
        return ShardRanges.over(spans, span -> {
            RangeOwner owner = known.ownerOf(span.first());
            if (owner != null && owner.shard().equals(shard)) {
                return owner.confirmed();
            }
            // The others were upgraded without it, and with settings that were wrong about it.
            boolean itsOwn =
                    upgraded && shard.equals(settings.shardOf(span.first())) && contents.isOccupied(shard, span);
            return itsOwn ? RangeOwner.promised(shard).confirmed() : owner;
        });
    }

    private boolean isFreeToTake(String shard, ShardRanges.Claim claim) {
        return !claim.owner().shard().equals(shard)
                || (claim.owner().version() == 0
                        && survey.copies().keySet().stream()
                                .noneMatch(other -> contents.hasRefusals(other, claim.ids())));
    }

    /** Call it once. */
    public Reconciliation reconcile() {
        if (stored.isEmpty()) {
            settings.claims().stream()
                    .filter(claim -> isLeftOut(claim.owner().shard()))
                    .forEach(claim ->
                            note(Kind.WAITING, claim.ids(), "", claim.owner().shard()));
        }
        ShardRanges next =
                stored.isEmpty() ? stored : ShardRanges.over(spans, span -> bySettings(span, byShards(span)));
        boolean grave = findings.stream().anyMatch(found -> found.kind().isGrave());
        if (grave || undecidable) {
            return new Reconciliation(stored, findings, grave, false);
        }
        boolean changesHands = spans.stream()
                .anyMatch(span -> survey.copies().entrySet().stream()
                        .anyMatch(copy -> owns(copy.getKey(), copy.getValue(), span) != owns(copy.getKey(), next, span)
                                && !isLeftOut(copy.getKey())));
        return new Reconciliation(next, findings, changesHands || !next.equals(stored), true);
    }

    /** Whether the shard is to get no copy of the map yet, since that would make it the owner of what it names. */
    public boolean isLeftOut(String shard) {
        return isBlank(shard) && !survey.admitsNew();
    }

    /** The owner by the shards' own word. */
    private @Nullable RangeOwner byShards(IdSpan span) {
        RangeOwner latest = stored.ownerOf(span.first());
        if (latest == null) {
            return null;
        }
        String shard = latest.shard();
        List<String> rivals = survey.copies().keySet().stream()
                .filter(other -> !other.equals(shard)
                        && owns(other, Objects.requireNonNull(survey.copies().get(other)), span))
                .sorted()
                .toList();
        if (!rivals.isEmpty()) {
            return amongRivals(span, latest, rivals);
        }
        if (isBlank(shard)
                && latest.version() > 0
                && !survey.upgraded().contains(shard)
                && !survey.lost().contains(shard)) {
            note(Kind.EMPTIED, span, shard, "");
        } else if (isLeftOut(shard)) {
            note(Kind.WAITING, span, "", shard);
        } else if (isBlank(shard)) {
            return latest.confirmed();
        } else if (latest.version() > 0
                && !survey.lost().contains(shard)
                && !owns(shard, survey.copies().getOrDefault(shard, stored), span)) {
            note(Kind.WENT_BACK, span, shard, "");
        }
        return latest;
    }

    /** A claim without accounts costs nothing to give up. */
    private RangeOwner amongRivals(IdSpan span, RangeOwner latest, List<String> rivals) {
        List<String> occupied = rivals.stream()
                .filter(rival -> contents.isOccupied(rival, span))
                .toList();
        if (occupied.isEmpty()) {
            return latest.handedTo(latest.shard());
        }
        if (!survey.copies().containsKey(latest.shard())) {
            undecidable = true;
            note(Kind.WAITING, span, latest.shard(), occupied.get(0));
        } else if (contents.isOccupied(latest.shard(), span)) {
            note(Kind.CONTESTED, span, latest.shard(), occupied.get(0));
        } else if (occupied.size() > 1) {
            note(Kind.CONTESTED, span, occupied.get(1), occupied.get(0));
        }
        return latest.handedTo(occupied.get(0));
    }

    private @Nullable RangeOwner bySettings(IdSpan span, @Nullable RangeOwner owner) {
        String wanted = settings.shardOf(span.first());
        if ((owner == null ? wanted == null : owner.shard().equals(wanted))
                || survey.moving().stream().anyMatch(span::overlaps)) {
            return owner;
        }
        String shard = owner == null ? "" : owner.shard();
        if (wanted == null
                || survey.retired().contains(wanted)
                || (owner != null
                        && owner.former().contains(wanted)
                        && !survey.lost().contains(shard))) {
            note(Kind.OUTDATED, span, shard, Objects.requireNonNullElse(wanted, ""));
        } else if (survey.copies().containsKey(shard) && contents.isOccupied(shard, span)) {
            // Settings that were written for a move must not stop the next start once it has been cancelled.
            note(contents.wasToMove(shard, span, wanted) ? Kind.OUTDATED : Kind.OCCUPIED, span, shard, wanted);
        } else if (!survey.admitsChanges()) {
            note(Kind.WAITING, span, shard, wanted);
        } else {
            return owner == null
                    ? RangeOwner.promised(wanted).confirmed()
                    : owner.confirmed().handedTo(wanted);
        }
        return owner;
    }

    private boolean isBlank(String shard) {
        return ShardRanges.NONE.equals(survey.copies().get(shard));
    }

    private static boolean owns(String shard, ShardRanges map, IdSpan span) {
        return shard.equals(map.shardOf(span.first()));
    }

    private void note(Kind kind, IdSpan ids, String shard, String other) {
        int last = findings.size() - 1;
        IdSpan before = last < 0 ? ids : findings.get(last).ids();
        if (before.last() == ids.first() - 1
                && findings.get(last).equals(new RangeFinding(kind, before, shard, other))) {
            findings.set(last, new RangeFinding(kind, new IdSpan(before.first(), ids.last()), shard, other));
        } else {
            findings.add(new RangeFinding(kind, ids, shard, other));
        }
    }
}
