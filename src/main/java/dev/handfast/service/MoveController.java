package dev.handfast.service;

import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.model.ranges.Move;
import dev.handfast.ledger.model.ranges.MoveProgress;
import dev.handfast.ledger.moves.Moves;
import dev.handfast.service.http.BadRequestException;
import dev.handfast.service.http.BodyReader;
import dev.handfast.service.http.JsonInput;
import dev.handfast.service.http.Links;
import dev.handfast.service.http.Problem;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Responder;
import jakarta.servlet.http.HttpServletRequest;
import jakarta.servlet.http.HttpServletResponse;
import java.io.IOException;
import java.time.Instant;
import java.util.List;
import java.util.Map;
import java.util.Optional;
import java.util.concurrent.CompletableFuture;
import org.jspecify.annotations.Nullable;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.DeleteMapping;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PathVariable;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RestController;

/** The routes of moves. */
@RestController
@RequestMapping(produces = MediaType.APPLICATION_JSON_VALUE)
final class MoveController {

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
                            : move.untidy().stream().sorted().toList());
        }
    }

    record Listing(List<View> moves) {}

    private final Moves moves;
    private final Responder responder = new Responder();

    MoveController(Ledger ledger) {
        moves = ledger.moves();
    }

    @PostMapping("/ops/moves")
    void start(HttpServletRequest request, HttpServletResponse response) throws IOException {
        responder.serve(request, response, ticket -> {
            RequestParsers.MoveRequest wanted = JsonInput.parse(BodyReader.read(request, ticket), RequestParsers::move);
            View move = View.of(moves.start(wanted.ids(), wanted.target(), Operators.name(request)));
            return CompletableFuture.completedFuture(
                    new Reply(202, move, Map.of("Location", Links.root(request) + "/ops/moves/" + move.id())));
        });
    }

    @GetMapping("/ops/moves")
    void list(HttpServletResponse response) throws IOException {
        Reply.ok(new Listing(moves.list().stream().map(View::of).toList())).writeTo(response);
    }

    @GetMapping("/ops/moves/{id}")
    void find(@PathVariable String id, HttpServletResponse response) throws IOException {
        reply(id, moves.find(id)).writeTo(response);
    }

    @DeleteMapping("/ops/moves/{id}")
    void cancel(@PathVariable String id, HttpServletRequest request, HttpServletResponse response) throws IOException {
        reply(id, moves.cancel(id, Operators.name(request))).writeTo(response);
    }

    private static Reply reply(String id, Optional<Moves.Report> found) {
        return found.map(report -> Reply.ok(View.of(report)))
                .orElseGet(() -> Problem.of(404, "There is no move " + BadRequestException.quote(id) + ".")
                        .reply());
    }
}
