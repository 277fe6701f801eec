package dev.handfast.ledger.model.transfers;

import dev.handfast.ledger.model.Metadata;
import java.nio.ByteBuffer;
import java.nio.charset.StandardCharsets;
import java.security.MessageDigest;
import java.security.NoSuchAlgorithmException;
import java.util.ArrayList;
import java.util.Comparator;
import java.util.List;

/**
 * Leads from a pair of metadata, or from the key of a capture or a reversal, to a transfer or a hold. It belongs to the payer.
 *
 * @param revision the {@linkplain AccountState#revision payer's}
 * @param digest stands for what is searched. Two searches may share one, so what is found must be checked
 */
public record SearchTerm(long account, long revision, long digest, String subject, long micros) {
    /** The order in which they are listed. */
    public static final Comparator<SearchTerm> ORDER =
            Comparator.comparingLong(SearchTerm::micros).thenComparing(SearchTerm::subject);

    /** Those that find a transfer or a hold which was applied. A plain payment's key, or a hold's, has an index of its own. */
    public static List<Long> digestsOf(Transfer applied) {
        TransferRequest request = applied.request();
        List<Long> digests = new ArrayList<>(digestsOf(applied.isHold(), request.metadata()));
        if (request.key() != null && request.purpose() != null && !applied.isHold()) {
            digests.add(ofKey(request.payer(), request.key()));
        }
        return digests;
    }

    public static List<Long> digestsOf(boolean hold, Metadata metadata) {
        return metadata.isEmpty()
                ? List.of()
                : metadata.pairs().entrySet().stream()
                        .map(pair -> ofPair(hold, pair.getKey(), pair.getValue()))
                        .toList();
    }

    public static long ofPair(boolean hold, String name, String value) {
        return digest(hold ? "hold" : "transfer", name, value);
    }

    public static long ofKey(long payer, String key) {
        return digest("key", String.valueOf(payer), key);
    }

    /** It is stored, and so must never change. */
    private static long digest(String... texts) {
        try {
            byte[] bytes = String.join("\n", texts).getBytes(StandardCharsets.UTF_8);
            return ByteBuffer.wrap(MessageDigest.getInstance("SHA-256").digest(bytes))
                    .getLong();
        } catch (NoSuchAlgorithmException everyJavaHasIt) {
            throw new IllegalStateException(everyJavaHasIt);
        }
    }
}
