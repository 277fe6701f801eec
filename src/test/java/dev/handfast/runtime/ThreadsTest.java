package dev.handfast.runtime;

import static org.assertj.core.api.Assertions.assertThat;

import org.junit.jupiter.api.Test;
import org.springframework.core.task.SimpleAsyncTaskExecutor;

class ThreadsTest {

    /** On Java 17 there is only the one kind. */
    @Test
    void aThreadIsOfItsMakersKind() throws Exception {
        SimpleAsyncTaskExecutor executor = new SimpleAsyncTaskExecutor();
        boolean virtual = Runtime.version().feature() >= 21;
        executor.setVirtualThreads(virtual);

        Thread made =
                executor.submit(() -> Threads.likeTheCurrent("task", () -> {})).get();

        assertThat(made.toString().startsWith("VirtualThread")).isEqualTo(virtual);
        assertThat(Threads.likeTheCurrent("task", () -> {}).toString()).startsWith("Thread");
    }
}
