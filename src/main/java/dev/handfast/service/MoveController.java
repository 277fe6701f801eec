package dev.handfast.service;

import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.MoveProgress;
import dev.handfast.ledger.moves.Moves;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.Parameters;
import dev.handfast.service.http.Problem;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Request;
import java.time.Instant;
import java.util.List;
import java.util.Optional;
import org.jspecify.annotations.Nullable;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.DeleteMapping;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RestController;

/** The routes of moves. */
@RestController
@RequestMapping(produces = MediaType.APPLICATION_JSON_VALUE)
@Parameters(lenient = true)
record MoveController(Ledger ledger) {

    record View(
            String id,
            long first,
            long last,
            List<String> from,
            String to,
            Move.State state,
            Instant startedAt,
            long accountsMoved,
            long accountsTotal,
            int percent,
            @Nullable Long secondsLeft,
            @Nullable String waitingFor,
            List<String> leftoversOn) {

        static View of(Moves.Report report) {
            Move move = report.move();
            MoveProgress progress = move.progress();
            boolean done = report.state() == Move.State.DONE;
            return new View(
                    move.id(),
                    move.ids().first(),
                    move.ids().last(),
                    move.sources(),
                    move.target(),
                    report.state(),
                    move.started(),
                    progress.moved().accounts(),
                    progress.total().accounts(),
                    done ? 100 : progress.percent(),
                    move.isRunning() && report.waitingFor() == null ? progress.secondsLeft() : null,
                    report.waitingFor(),
                    report.state() == Move.State.RUNNING
                            ? List.of()
                            : move.leftoversOn().stream().sorted().toList());
        }
    }

    record Listing(List<View> moves) {}

    @PostMapping("/ops/moves")
    Reply start(Request request) {
        OperatorParsers.MoveRequest wanted = request.body(OperatorParsers::move);
        View move = View.of(ledger.moves().start(wanted.ids(), wanted.target(), request.sender()));
        return Reply.at(202, move, request.root() + "/ops/moves/" + move.id());
    }

    @GetMapping("/ops/moves")
    Reply list(Request request) {
        return Reply.ok(new Listing(ledger.moves().list().stream().map(View::of).toList()));
    }

    @GetMapping("/ops/moves/{id}")
    Reply find(Request request) {
        return reply(request.id(), ledger.moves().find(request.id()));
    }

    @DeleteMapping("/ops/moves/{id}")
    Reply cancel(Request request) {
        request.ignoreBody();
        return reply(request.id(), ledger.moves().cancel(request.id(), request.sender()));
    }

    private static Reply reply(String id, Optional<Moves.Report> found) {
        return found.map(report -> Reply.ok(View.of(report)))
                .orElseGet(() -> Problem.of(404, "There is no move " + BadRequestException.quote(id) + ".")
                        .reply());
    }
}
