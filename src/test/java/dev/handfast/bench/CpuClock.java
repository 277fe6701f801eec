package dev.handfast.bench;

import java.time.Duration;
import java.util.HashMap;
import java.util.List;
import java.util.Map;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import java.util.function.Supplier;

/** The processor time that some processes have used since this was made. One that has ended meanwhile is missed. */
final class CpuClock {

    private final Supplier<List<ProcessHandle>> processes;
    private final Map<ProcessHandle, Long> before = new HashMap<>();

    CpuClock(Supplier<List<ProcessHandle>> processes) {
        this.processes = processes;
        processes.get().forEach(process -> before.put(process, nanos(process)));
    }

    /** Gives up after 5 s. */
    static void awaitQuiet(Supplier<List<ProcessHandle>> processes) {
        for (int i = 0; i < 50; i++) {
            CpuClock clock = new CpuClock(processes);
            LockSupport.parkNanos(TimeUnit.MILLISECONDS.toNanos(100));
            if (clock.nanos() <= TimeUnit.MILLISECONDS.toNanos(10)) {
                return;
            }
        }
    }

    long nanos() {
        return processes.get().stream()
                .mapToLong(process -> Math.max(0, nanos(process) - before.getOrDefault(process, 0L)))
                .sum();
    }

    private static long nanos(ProcessHandle process) {
        return process.info().totalCpuDuration().orElse(Duration.ZERO).toNanos();
    }
}
