package dev.handfast.service;

import dev.handfast.Handfast;
import dev.handfast.ledger.Ledger;
import dev.handfast.ledger.sql.SqlDatabases;
import dev.handfast.ledger.sql.audit.Auditor;
import dev.handfast.ledger.sql.audit.Checkpoints;
import dev.handfast.service.http.Parameters;
import dev.handfast.service.http.Reply;
import dev.handfast.service.http.Request;
import java.time.Duration;
import java.util.List;
import java.util.Map;
import org.springframework.core.env.Environment;
import org.springframework.http.MediaType;
import org.springframework.web.bind.annotation.GetMapping;
import org.springframework.web.bind.annotation.PostMapping;
import org.springframework.web.bind.annotation.RequestMapping;
import org.springframework.web.bind.annotation.RestController;

/** The routes that see all shards at one cut: the audit and checkpoints. */
@RestController
@RequestMapping(produces = MediaType.APPLICATION_JSON_VALUE)
@Parameters(lenient = true)
final class AuditAndCheckpointController {

    record Listing(List<Checkpoints.Checkpoint> checkpoints) {}

    private final Auditor auditor;
    private final Checkpoints checkpoints;
    private final Duration timeout;

    AuditAndCheckpointController(Handfast handfast, SqlDatabases databases, Ledger ledger, Environment environment) {
        timeout = ServiceDefaults.timeout(environment);
        auditor = new Auditor(handfast, databases, ledger.ownership(), ledger.ranges(), ledger.repairs());
        checkpoints = new Checkpoints(handfast, databases, ledger.ownership(), ledger.readers(), ledger.ranges());
    }

    @GetMapping("/ops/audit")
    @Parameters(value = "limit", lenient = true)
    Reply audit(Request request) {
        return Reply.ok(auditor.run(request.query().limit()));
    }

    @PostMapping("/ops/checkpoints")
    Reply checkpoint(Request request) {
        OperatorParsers.CheckpointRequest asked = request.body(in -> OperatorParsers.checkpoint(in, timeout));
        return new Reply(201, checkpoints.take(asked.name(), asked.pause()), Map.of());
    }

    @GetMapping("/ops/checkpoints")
    Reply checkpoints(Request request) {
        return Reply.ok(new Listing(checkpoints.list()));
    }
}
