package dev.handfast.jta;

import com.arjuna.ats.arjuna.common.CoreEnvironmentBean;
import com.arjuna.ats.arjuna.common.CoreEnvironmentBeanException;
import com.arjuna.ats.arjuna.common.ObjectStoreEnvironmentBean;
import com.arjuna.ats.arjuna.common.arjPropertyManager;
import com.arjuna.ats.arjuna.coordinator.TxControl;
import com.arjuna.ats.arjuna.objectstore.StoreManager;
import com.arjuna.ats.internal.arjuna.utils.UuidProcessId;
import com.arjuna.common.internal.util.propertyservice.BeanPopulator;
import java.nio.file.Path;
import java.util.HexFormat;
import java.util.List;

/** Sets Narayana up so that it needs no settings, and opens no port. Its settings are static: the last call wins. */
final class Narayana {

    private Narayana() {}

    static synchronized void configure(Path store, long logId) {
        String folder = store.toAbsolutePath().toString();
        BeanPopulator.getDefaultInstance(ObjectStoreEnvironmentBean.class).setObjectStoreDir(folder);
        for (String name : List.of("communicationStore", "stateStore")) {
            BeanPopulator.getNamedInstance(ObjectStoreEnvironmentBean.class, name)
                    .setObjectStoreDir(folder);
        }
        StoreManager.shutdown();

        arjPropertyManager.getCoordinatorEnvironmentBean().setTransactionStatusManagerEnable(false);
        // An unknown outcome is ours to settle. Narayana would keep a file about each for ever.
        arjPropertyManager.getCoordinatorEnvironmentBean().setMaintainHeuristics(false);

        CoreEnvironmentBean core = arjPropertyManager.getCoreEnvironmentBean();
        core.setProcessImplementationClassName(UuidProcessId.class.getName());
        String node = nodeName(logId);
        try {
            core.setNodeIdentifier(node);
        } catch (CoreEnvironmentBeanException tooLong) {
            throw new IllegalStateException(tooLong);
        }
        TxControl.setXANodeName(node);
    }

    static String nodeName(long logId) {
        return "hf-" + HexFormat.of().toHexDigits(logId);
    }
}
