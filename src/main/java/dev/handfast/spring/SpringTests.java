package dev.handfast.spring;

/** Tells a test's context by the stack. A context customizer would miss one that a test starts by itself. */
final class SpringTests {

    private SpringTests() {}

    static boolean isStartingContext() {
        return StackWalker.getInstance()
                .walk(frames ->
                        frames.anyMatch(frame -> frame.getClassName().startsWith("org.springframework.test.context.")));
    }
}
