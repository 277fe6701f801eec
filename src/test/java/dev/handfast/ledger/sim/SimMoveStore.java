package dev.handfast.ledger.sim;

import dev.handfast.ledger.model.ranges.IdSpan;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.MoveProgress;
import dev.handfast.ledger.port.MoveStore;
import dev.handfast.ledger.sim.SimShard.Own;
import java.util.Comparator;
import java.util.List;
import java.util.Optional;
import java.util.Set;
import java.util.stream.Stream;

record SimMoveStore(SimShard.Session session) implements MoveStore {

    Stream<Move> all() {
        return session.all(Own.MOVE).map(Move.class::cast);
    }

    @Override
    public List<Move> openOrAmong(Set<String> ids) {
        return all().filter(move -> !move.leftoversOn().isEmpty() || ids.contains(move.id()))
                .toList();
    }

    @Override
    public List<Move> newest(int limit) {
        return all().sorted(
                        Comparator.comparing((Move move) -> move.leftoversOn().isEmpty())
                                .thenComparing(Move::started, Comparator.reverseOrder()))
                .limit(limit)
                .toList();
    }

    @Override
    public Optional<Move> find(String id) {
        return Optional.ofNullable((Move) session.get(Own.MOVE, id));
    }

    @Override
    public Optional<Move> lock(String id) {
        find(id).ifPresent(move -> session.lock(Own.MOVE, id, 300));
        return find(id);
    }

    @Override
    public void insert(Move move) {
        store(move, 0);
    }

    @Override
    public void update(Move move) {
        lock(move.id()).ifPresent(old -> store(move, old.progress().waitRequests()));
    }

    private void store(Move move, long waitRequests) {
        MoveProgress given = move.progress();
        Move row = move.with(new MoveProgress(
                given.step(), given.runner(), waitRequests, given.moved(), given.total(), given.millis()));
        session.put(Own.MOVE, move.id(), row.leftoversOn().isEmpty() ? row : row.withLeftoversOn(session.shard.name));
    }

    @Override
    public void announce(String id, IdSpan next) {
        lock(id).ifPresent(move -> session.put(Own.ANNOUNCED, id, next));
    }

    @Override
    public boolean isAnnounced(String id, IdSpan next) {
        return session.get(Own.ANNOUNCED, id) instanceof IdSpan step
                && step.first() <= next.first()
                && step.last() >= next.last();
    }

    @Override
    public boolean wasCancelled(IdSpan ids, String target) {
        return all().anyMatch(move -> move.state() == Move.State.CANCELLED
                && move.target().equals(target)
                && move.ids().overlaps(ids));
    }

    @Override
    public boolean askToWait(Move move) {
        Optional<Move> row = lock(move.id());
        row.ifPresent(old -> store(
                old, Math.max(old.progress().waitRequests(), move.progress().waitRequests()) + 1));
        return row.isPresent();
    }
}
