package dev.handfast.jta;

import com.arjuna.ats.arjuna.recovery.RecoveryManager;
import com.arjuna.ats.internal.jta.recovery.arjunacore.XARecoveryModule;
import com.arjuna.ats.jta.recovery.XAResourceRecoveryHelper;
import dev.handfast.recovery.CoordinatorWithRecovery;
import java.util.ArrayList;
import java.util.List;
import java.util.concurrent.TimeUnit;
import java.util.concurrent.locks.LockSupport;
import org.slf4j.Logger;
import org.slf4j.LoggerFactory;

/**
 * Runs Narayana's recovery, which decides the transactions that had another XA resource beside Handfast. An
 * application that has no such resource, and never had, does not pay for it.
 */
public final class NarayanaRecovery implements AutoCloseable {

    private static final long PAUSE_NANOS = TimeUnit.MILLISECONDS.toNanos(250);
    private static final long STOP_MILLIS = 3_000;
    private static final Logger LOG = LoggerFactory.getLogger(NarayanaRecovery.class);

    private final List<XAResourceRecoveryHelper> helpers;
    private final Thread thread = new Thread(this::scanUntilClosed, "handfast-outer-recovery");
    private volatile boolean closed;

    /** The application's own helpers give Narayana a way to its other resources. */
    public NarayanaRecovery(CoordinatorWithRecovery engine, List<XAResourceRecoveryHelper> others) {
        helpers = new ArrayList<>(others);
        helpers.add(new RecoveryXaResource(engine));
        if (!others.isEmpty() || !engine.awaitingOuter().isEmpty()) {
            thread.setDaemon(true);
            thread.start();
        }
    }

    private void scanUntilClosed() {
        RecoveryManager manager = RecoveryManager.manager(RecoveryManager.DIRECT_MANAGEMENT);
        XARecoveryModule module = XARecoveryModule.getRegisteredXARecoveryModule();
        helpers.forEach(module::addXAResourceRecoveryHelper);
        while (!closed) {
            try {
                manager.scan();
            } catch (RuntimeException failure) {
                LOG.warn("Narayana's recovery failed, and will try again", failure);
            }
            LockSupport.parkNanos(PAUSE_NANOS);
        }
        helpers.forEach(module::removeXAResourceRecoveryHelper);
    }

    @Override
    public void close() {
        closed = true;
        LockSupport.unpark(thread);
        try {
            thread.join(STOP_MILLIS);
        } catch (InterruptedException interrupt) {
            Thread.currentThread().interrupt();
        }
    }
}
