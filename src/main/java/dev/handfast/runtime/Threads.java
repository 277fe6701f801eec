package dev.handfast.runtime;

import java.lang.reflect.Method;
import org.jspecify.annotations.Nullable;
import org.springframework.core.task.VirtualThreadTaskExecutor;
import org.springframework.util.ReflectionUtils;

/** Makes threads of either kind from code that is compiled for Java 17. */
public final class Threads {

    private static final @Nullable Method IS_VIRTUAL = ReflectionUtils.findMethod(Thread.class, "isVirtual");

    private Threads() {}

    /** A daemon that has not been started, and is virtual if the calling thread is. */
    public static Thread likeTheCurrent(String name, Runnable work) {
        boolean virtual = IS_VIRTUAL != null
                && Boolean.TRUE.equals(ReflectionUtils.invokeMethod(IS_VIRTUAL, Thread.currentThread()));
        Thread thread = virtual
                ? new VirtualThreadTaskExecutor().getVirtualThreadFactory().newThread(work)
                : new Thread(work);
        thread.setName(name);
        thread.setDaemon(true);
        return thread;
    }
}
