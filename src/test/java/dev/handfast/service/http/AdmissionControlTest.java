package dev.handfast.service.http;

import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.ledger.model.UnavailableException;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class AdmissionControlTest {

    private final AdmissionControl admission = new AdmissionControl();

    @Test
    void aRequestBeyondTheLimitIsTurnedAwayUntilOneEnds() {
        List<AdmissionControl.Ticket> tickets = Stream.generate(admission::enter)
                .limit(AdmissionControl.MAX_REQUESTS)
                .toList();

        assertThatThrownBy(admission::enter).isInstanceOf(UnavailableException.class);
        tickets.get(0).release();
        assertThatCode(admission::enter).doesNotThrowAnyException();
    }

    @Test
    void largeBodiesCrowdOutOnlyLargeBodies() {
        AdmissionControl.Ticket hog = admission.enter();
        hog.reserve(AdmissionControl.MAX_BYTES / 2);
        hog.reserve(AdmissionControl.MAX_BYTES);

        assertThatThrownBy(() -> admission.enter().reserve(BodyReader.MAX_BYTES))
                .isInstanceOf(UnavailableException.class);
        assertThatCode(() -> admission.enter().reserve(AdmissionControl.FREE_BYTES))
                .doesNotThrowAnyException();
        hog.release();
        assertThatCode(() -> admission.enter().reserve(AdmissionControl.MAX_BYTES))
                .doesNotThrowAnyException();
    }
}
