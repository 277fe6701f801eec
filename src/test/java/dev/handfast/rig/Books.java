package dev.handfast.rig;

import static org.assertj.core.api.Assertions.assertThat;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.HashSet;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Map;
import java.util.Set;
import java.util.concurrent.CompletableFuture;
import tools.jackson.databind.JsonNode;

/** What the clients of a {@link Bank} were told, to be held against what its statements show. */
final class Books {

    private record Line(String key, long amount) {

        static Line of(JsonNode entry) {
            return new Line(
                    entry.path("reference").asString(""),
                    entry.required("amount").asLong());
        }
    }

    private final Map<Long, Long> openingBalances = new LinkedHashMap<>();
    private final Map<Transfer, List<CompletableFuture<Answer>>> attempts = new LinkedHashMap<>();

    synchronized void opened(long account, long balance) {
        openingBalances.put(account, balance);
    }

    synchronized void sent(Transfer transfer, CompletableFuture<Answer> answer) {
        attempts.computeIfAbsent(transfer, unused -> new ArrayList<>()).add(answer);
    }

    synchronized void awaitAnswers() {
        attempts.values().forEach(answers -> answers.forEach(CompletableFuture::join));
    }

    static boolean isApplied(Transfer transfer, ServiceClient client) {
        return statement(transfer.legs().get(0).from(), client).stream()
                .anyMatch(line -> line.key().equals(transfer.key()));
    }

    synchronized void check(ServiceClient client) {
        Map<Long, List<Line>> shown = new HashMap<>();
        Map<Long, List<Line>> expected = new HashMap<>();
        Set<String> appliedAnywhere = new HashSet<>();
        for (long account : openingBalances.keySet()) {
            shown.put(account, statement(account, client));
            expected.put(account, new ArrayList<>());
            shown.get(account).forEach(line -> appliedAnywhere.add(line.key()));
        }
        attempts.forEach((transfer, answers) -> {
            boolean applied = appliedAnywhere.contains(transfer.key());
            checkAnswers(transfer, answers.stream().map(CompletableFuture::join).toList(), applied);
            for (Transfer.Leg leg : applied ? transfer.legs() : List.<Transfer.Leg>of()) {
                expected.get(leg.from()).add(new Line(transfer.key(), -leg.amount()));
                expected.get(leg.to()).add(new Line(transfer.key(), leg.amount()));
            }
        });
        // The expected lines sum to zero, so right balances also mean an unchanged total.
        openingBalances.forEach((account, opening) -> {
            List<Line> lines = expected.get(account);
            assertThat(shown.get(account)).as("entries of " + account).containsExactlyInAnyOrderElementsOf(lines);
            assertThat(client.balance(account))
                    .as("balance of " + account)
                    .isEqualTo(opening + lines.stream().mapToLong(Line::amount).sum());
        });
    }

    private static void checkAnswers(Transfer transfer, List<Answer> answers, boolean applied) {
        String story = transfer + (applied ? " was applied" : " was not applied") + ", and answered " + answers;
        assertThat(answers).as(story).noneMatch(answer -> answer.status() == 500);
        if (applied) {
            assertThat(answers)
                    .as(story)
                    .noneMatch(answer -> answer.status() == 422)
                    .anyMatch(answer -> (answer.isSuccess() && !answer.isReplay()) || answer.isUnknown());
        } else {
            assertThat(answers).as(story).noneMatch(Answer::isSuccess);
        }
    }

    private static List<Line> statement(long account, ServiceClient client) {
        return client.entries(account).stream().map(Line::of).toList();
    }
}
