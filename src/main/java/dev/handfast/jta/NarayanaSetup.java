package dev.handfast.jta;

import com.arjuna.ats.arjuna.common.CoreEnvironmentBean;
import com.arjuna.ats.arjuna.common.CoreEnvironmentBeanException;
import com.arjuna.ats.arjuna.common.ObjectStoreEnvironmentBean;
import com.arjuna.ats.arjuna.common.RecoveryEnvironmentBean;
import com.arjuna.ats.arjuna.common.Uid;
import com.arjuna.ats.arjuna.common.arjPropertyManager;
import com.arjuna.ats.arjuna.common.recoveryPropertyManager;
import com.arjuna.ats.arjuna.coordinator.TxControl;
import com.arjuna.ats.arjuna.exceptions.ObjectStoreException;
import com.arjuna.ats.arjuna.objectstore.StateStatus;
import com.arjuna.ats.arjuna.objectstore.StoreManager;
import com.arjuna.ats.internal.arjuna.objectstore.ShadowNoFileLockStore;
import com.arjuna.ats.internal.arjuna.objectstore.VolatileStore;
import com.arjuna.ats.internal.arjuna.recovery.AtomicActionRecoveryModule;
import com.arjuna.ats.internal.arjuna.utils.UuidProcessId;
import com.arjuna.ats.internal.jta.recovery.arjunacore.XARecoveryModule;
import com.arjuna.ats.internal.jta.resources.arjunacore.XAResourceRecord;
import com.arjuna.ats.internal.jta.resources.arjunacore.XAResourceRecordWrappingPlugin;
import com.arjuna.ats.jta.common.JTAEnvironmentBean;
import com.arjuna.ats.jta.common.jtaPropertyManager;
import com.arjuna.ats.jta.xa.XidImple;
import com.arjuna.common.internal.util.propertyservice.BeanPopulator;
import dev.handfast.runtime.PlainXid;
import java.io.Closeable;
import java.io.IOException;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;
import java.util.function.Supplier;
import javax.transaction.xa.XAResource;
import org.jboss.tm.XAResourceWrapper;
import org.jspecify.annotations.Nullable;

/**
 * Sets Narayana up so that it needs no settings, and opens no port. Its settings are static, so the application contexts
 * of one JVM share those of the first, until the last has closed.
 */
public final class NarayanaSetup implements AutoCloseable {

    /**
     * Where Narayana keeps its records, which it needs only for other XA resources.
     *
     * @param node what its xids carry, so that it recovers only its own
     * @param lock is closed when Narayana has left
     * @param onDisk false where it has nothing to recover. It would still write about each unknown outcome, and fail on a read-only disk
     */
    public record Home(Path folder, long node, Closeable lock, boolean onDisk) {}

    private static final String DISK_STORE =
            BeanPopulator.getDefaultInstance(ObjectStoreEnvironmentBean.class).getObjectStoreType();

    private static @Nullable Home home;
    private static int users;

    private final Path folder;

    private NarayanaSetup(Path folder) {
        this.folder = folder;
    }

    /** The supplier is asked only if no other context has given Narayana a folder to write in. */
    public static synchronized NarayanaSetup join(Supplier<Home> wanted) {
        if (home == null || !home.onDisk()) {
            home = wanted.get();
            configure(home);
        }
        users++;
        return new NarayanaSetup(home.folder());
    }

    /** Where Narayana keeps its records in this JVM. */
    public Path folder() {
        return folder;
    }

    /** Whether the Narayana that had this folder decided to commit a transaction. It must no longer be running it. */
    public static boolean decidedToCommit(Path store, String outerXid) throws IOException {
        ObjectStoreEnvironmentBean settings = new ObjectStoreEnvironmentBean();
        settings.setObjectStoreDir(store.toAbsolutePath().toString());
        try {
            Uid transaction = new XidImple(new PlainXid(outerXid)).getTransactionUid();
            String type = "/StateManager/BasicAction/TwoPhaseCoordinator/AtomicAction";
            return new ShadowNoFileLockStore(settings).currentState(transaction, type) != StateStatus.OS_UNKNOWN;
        } catch (ObjectStoreException unreadable) {
            throw new IOException(unreadable);
        }
    }

    @Override
    public void close() throws IOException {
        leave();
    }

    private static synchronized void leave() throws IOException {
        Home left = home;
        if (--users == 0 && left != null) {
            home = null;
            left.lock().close();
        }
    }

    private static void configure(Home at) {
        String folder = at.folder().toAbsolutePath().toString();
        ObjectStoreEnvironmentBean store = BeanPopulator.getDefaultInstance(ObjectStoreEnvironmentBean.class);
        store.setObjectStoreDir(folder);
        for (String name : List.of("communicationStore", "stateStore")) {
            BeanPopulator.getNamedInstance(ObjectStoreEnvironmentBean.class, name)
                    .setObjectStoreDir(folder);
        }
        store.setObjectStoreType(at.onDisk() ? DISK_STORE : VolatileStore.class.getName());
        StoreManager.shutdown();

        arjPropertyManager.getCoordinatorEnvironmentBean().setTransactionStatusManagerEnable(false);
        // An unknown outcome is ours to settle. Narayana would keep a file about each for ever.
        arjPropertyManager.getCoordinatorEnvironmentBean().setMaintainHeuristics(false);

        CoreEnvironmentBean core = arjPropertyManager.getCoreEnvironmentBean();
        core.setProcessImplementationClassName(UuidProcessId.class.getName());
        String node = "hf-" + HexFormat.of().toHexDigits(at.node());
        try {
            core.setNodeIdentifier(node);
        } catch (CoreEnvironmentBeanException tooLong) {
            throw new IllegalStateException(tooLong);
        }
        TxControl.setXANodeName(node);
        configureRecovery(node);
    }

    /** On its defaults, Narayana takes over two minutes to roll back a branch that a crash left undecided. */
    private static void configureRecovery(String node) {
        RecoveryEnvironmentBean recovery = recoveryPropertyManager.getRecoveryEnvironmentBean();
        recovery.setRecoveryModuleClassNames(
                List.of(AtomicActionRecoveryModule.class.getName(), XARecoveryModule.class.getName()));
        recovery.setExpiryScannerClassNames(List.of());
        recovery.setRecoveryBackoffPeriod(1);
        JTAEnvironmentBean jta = jtaPropertyManager.getJTAEnvironmentBean();
        jta.setXaRecoveryNodes(List.of(node));
        // Longer than one scan, or it would "roll back" each healthy branch that a scan happened to see.
        jta.setOrphanSafetyInterval(3_000);
        jta.setXAResourceRecordWrappingPlugin(new ResourceNames());
    }

    /** Has Narayana log the name of each resource that has one. */
    private static final class ResourceNames implements XAResourceRecordWrappingPlugin {

        @Override
        public void transcribeWrapperData(XAResourceRecord record) {
            if (record.value() instanceof XAResourceWrapper named) {
                record.setJndiName(named.getJndiName());
            }
        }

        @Override
        public Integer getEISName(XAResource resource) {
            return 0;
        }

        @Override
        public String getEISName(Integer key) {
            return "";
        }
    }
}
