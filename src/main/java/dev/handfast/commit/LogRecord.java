package dev.handfast.commit;

import dev.handfast.Resolution;
import org.jspecify.annotations.Nullable;

/** Everything that a decision log can be told. {@link LogState} gives each record its meaning. */
public sealed interface LogRecord
        permits TxRecord,
                LogRecord.End,
                LogRecord.Horizon,
                LogRecord.Ruling,
                LogRecord.Binding,
                LogRecord.Started,
                LogRecord.Covered,
                LogRecord.Gap {

    /** No branch of the transaction is left. */
    record End(TxId tx) implements LogRecord {}

    /** Every transaction of the start below this number has left the coordinator, with all its records written. */
    record Horizon(CoordinatorStart start, long sequence) implements LogRecord {}

    /** An operator's resolution, together with the decision that it makes, if any. */
    record Ruling(Resolution resolution, @Nullable TxRecord decision) implements LogRecord {}

    /** The database that was found under a name. */
    record Binding(String name, long database) implements LogRecord {}

    /** The start that writes the records that follow. */
    record Started(CoordinatorStart start) implements LogRecord {}

    /** An earlier start, all of whose records up to this position the log has seen. */
    record Covered(CoordinatorStart start, long position) implements LogRecord {}

    /** The log may have missed records of earlier starts. Epochs up to this one are taken. */
    record Gap(int epoch) implements LogRecord {}
}
