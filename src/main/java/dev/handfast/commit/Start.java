package dev.handfast.commit;

/**
 * One run of one coordinator.
 *
 * @param logId random, chosen when the log was created
 * @param epoch higher at each start of that log
 * @param id random, so that even two copies of a log never share a start
 */
public record Start(long logId, int epoch, long id, Protocol protocol) {}
