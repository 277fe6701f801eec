package dev.handfast.service.http;

import java.util.Locale;
import java.util.Set;
import java.util.regex.Matcher;
import java.util.regex.Pattern;

/** The names that no route may ignore, since whoever sends one means it to change the answer. */
final class ParameterWords {

    /** Every field and parameter of the API, in lower case. A test holds this to the OpenAPI description. */
    private static final Set<String> FIELDS = Set.of("""
            account accounts accountsmoved accountstotal advice after ageseconds allbrancheslisted amount
            at available balance balanced branches by bytes captured changes checkpoints code counterparty
            currency database decision detail differences dryrun endedat entries events expiresat
            expiresinseconds final first force foreign from gid held hold holds httpstatus id
            idempotencykey key kind last leftoverson leg legs limit metadata moves name neededfor next
            openingbalance operator order outcome overdraftlimit participants pausemillis payee payer
            percent problemcount problems ranges reason reference repairable replayed resolution
            resolutions restorepoints results retired reversals reversed reverses secondsleft sequence
            shard shards since startedat state status time title to total totals transactions transfer transferid
            transfers type unreachable until wait waitingfor warnings writtenoff""".split("\\s+"));

    private static final Pattern TRIAL_RUN = Pattern.compile(
            "(is|x)?(dry.*|(preview|simulat(e|ed|ion)|validat(e|ion)|verify|check|test|trial|pretend|sandbox|plan)(only|run|mode)?|whatif|noop|nocommit|commit|execute|apply)");

    private static final Pattern PAGING = Pattern.compile(
            ".*(cursor|pag(e|ing|ination)|offset|limit).*|(next|prev|previous|continue|continuation|scroll)(token|key|id)?|marker|bookmark"
                    + "|skip|take|top|size|count|max(results|items|count)?|sort.*|order.*by|direction|asc|desc|reverse");

    private static final Pattern TIME = Pattern.compile(
            "(from|to|start|begin|end|min|max|created|updated|effective|value|booking)?(at|on|date|time|datetime|timestamp|day|week|month|year|period|range)?(from|to|start|end|gte?|lte?)?"
                    + "|.*(before|after|since|until)(id|date|time)?|pit|pointintime|as(of|at).*|when|through|days|tz|timezone");

    /** As in filter[status], created[gte] or metadata.order. */
    private static final Pattern QUALIFIED = Pattern.compile(
            "(?i)(?:filter[\\[._])?([^\\[.]*?)(?:__?(?:eq|ne|in|gte?|lte?)|[\\[\\].].*)?", Pattern.DOTALL);

    private ParameterWords() {}

    static boolean isTrialRun(String name) {
        return TRIAL_RUN.matcher(plain(name)).matches();
    }

    static BadRequestException noTrialRun(String name) {
        return QueryInput.invalid(
                name, "is not taken. Only POST /transfers and POST /transfers/bulk have a dry run, with dryRun=true.");
    }

    static boolean isMeaningful(String name) {
        Matcher parts = QUALIFIED.matcher(name);
        String word = plain(parts.matches() ? parts.group(1) : name);
        return !word.isEmpty()
                && (FIELDS.contains(word)
                        || PAGING.matcher(word).matches()
                        || TIME.matcher(word).matches());
    }

    private static String plain(String name) {
        return name.replaceAll("[^A-Za-z0-9]", "").toLowerCase(Locale.ROOT);
    }
}
