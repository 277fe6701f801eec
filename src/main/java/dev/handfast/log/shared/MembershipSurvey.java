package dev.handfast.log.shared;

import dev.handfast.SetupException;
import dev.handfast.commit.LogRecord;
import dev.handfast.log.shared.Acceptor.Member;
import java.util.Comparator;
import java.util.List;
import java.util.Map;
import java.util.Objects;
import java.util.Set;
import java.util.TreeMap;
import java.util.stream.Collectors;
import org.jspecify.annotations.Nullable;

/** What the configured log databases say about the set that they belong to. */
public final class MembershipSurvey {

    private final List<Acceptor> acceptors;
    private final Broadcaster broadcaster;
    private final Map<String, Member> answers;

    /** Asks every one of them. */
    public MembershipSurvey(List<Acceptor> acceptors, Broadcaster broadcaster) {
        this.acceptors = acceptors;
        this.broadcaster = broadcaster;
        answers = new TreeMap<>(broadcaster.ask(acceptors, Acceptor::member, all -> false));
        if (answers.values().stream().map(Member::id).distinct().count() < answers.size()) {
            throw new SetupException(
                    "handfast.log.databases names the same database twice, or a copy of one.",
                    "Check the URLs of " + answers.keySet() + ". Each must be a database of its own.");
        }
    }

    /** The latest set that any of them has joined, or null. */
    public @Nullable MemberSet latest() {
        return answers.values().stream()
                .map(Member::set)
                .filter(Objects::nonNull)
                .max(Comparator.comparingLong(MemberSet::generation).thenComparing(this::hasTheseNames))
                .orElse(null);
    }

    public boolean hasTheseNames(MemberSet set) {
        return set.members()
                .keySet()
                .equals(acceptors.stream().map(Acceptor::name).collect(Collectors.toSet()));
    }

    /** Those that answer under another id than the set has for them, as one does that has come back empty. */
    public List<String> strangers(MemberSet set) {
        return answers.keySet().stream().filter(name -> !isMember(set, name)).toList();
    }

    public List<String> unreachable() {
        return acceptors.stream()
                .map(Acceptor::name)
                .filter(name -> !answers.containsKey(name))
                .toList();
    }

    /** Whether enough have answered to tell of any set that there has been, and of the databases that it knew. */
    public boolean isConclusive() {
        MemberSet set = latest();
        int counted = answers.size()
                - (set != null && hasTheseNames(set) ? strangers(set).size() : 0);
        return counted > acceptors.size() / 2;
    }

    public boolean isInUse() {
        return answers.values().stream().anyMatch(Member::inUse);
    }

    /** The ids under which a set knows these databases, as far as its remaining members tell. */
    public Map<String, Long> bindings(MemberSet set, Set<String> databases) {
        List<Acceptor> members =
                acceptors.stream().filter(one -> isMember(set, one.name())).toList();
        Quorum quorum = new Quorum(set, members, broadcaster);
        Map<String, Long> ids = new TreeMap<>();
        for (String name : databases) {
            List<LogRecord> value = quorum.chosen(SlotNames.ofDatabase(set, name));
            if (value != null && value.get(0) instanceof LogRecord.Binding binding) {
                ids.put(name, binding.database());
            }
        }
        return ids;
    }

    /** A set of these databases as they are now. All must have answered. */
    public MemberSet next() {
        MemberSet latest = latest();
        Map<String, Long> members = new TreeMap<>();
        answers.forEach((name, member) -> members.put(name, member.id()));
        if (members.size() < acceptors.size()) {
            throw new IllegalStateException("A set needs all of its databases: " + unreachable());
        }
        return new MemberSet(latest == null ? 1 : latest.generation() + 1, members);
    }

    /** Tells the members that do not know it yet, so that a later start can find the set while some are down. */
    public void spread(MemberSet set) {
        List<Acceptor> unaware = acceptors.stream()
                .filter(one -> isMember(set, one.name())
                        && !set.equals(
                                Objects.requireNonNull(answers.get(one.name())).set()))
                .toList();
        Broadcaster.Request<Boolean> join = acceptor -> {
            acceptor.join(Objects.requireNonNull(set.members().get(acceptor.name())), set);
            return true;
        };
        broadcaster.ask(unaware, join, all -> false);
    }

    private boolean isMember(MemberSet set, String name) {
        Member member = answers.get(name);
        return member != null && Long.valueOf(member.id()).equals(set.members().get(name));
    }
}
