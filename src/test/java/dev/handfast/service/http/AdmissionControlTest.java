package dev.handfast.service.http;

import static org.assertj.core.api.Assertions.assertThatCode;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import dev.handfast.ledger.model.UnavailableException;
import java.util.List;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;

class AdmissionControlTest {

    private final AdmissionControl admission = new AdmissionControl(3);

    @Test
    void aRequestBeyondTheLimitIsTurnedAwayUntilOneEnds() {
        List<AdmissionControl.Ticket> tickets =
                Stream.generate(this::ticket).limit(4).toList();
        tickets.subList(0, 3).forEach(AdmissionControl.Ticket::admit);

        assertThatThrownBy(tickets.get(3)::admit).isInstanceOf(UnavailableException.class);
        tickets.get(3).release();
        tickets.get(0).release();
        assertThatCode(ticket()::admit).doesNotThrowAnyException();
    }

    @Test
    void answersThatWaitForTheirClientsCrowdOutOnlyLargeAnswers() {
        AdmissionControl.Ticket hog = ticket();
        hog.reserveAnswer(2 * AdmissionControl.MAX_BYTES);

        assertThatThrownBy(() -> ticket().reserveAnswer(1 << 20)).isInstanceOf(UnavailableException.class);
        ticket().reserveAnswer(AdmissionControl.FREE_ANSWER_BYTES);
        ticket().reserve(BodyReader.MAX_BYTES);
        hog.release();
        assertThatCode(() -> ticket().reserveAnswer(1 << 20)).doesNotThrowAnyException();
    }

    private AdmissionControl.Ticket ticket() {
        return admission.new Ticket();
    }

    @Test
    void largeBodiesCrowdOutOnlyLargeBodies() {
        AdmissionControl.Ticket hog = ticket();
        hog.reserve(AdmissionControl.MAX_BYTES / 2);
        hog.reserve(AdmissionControl.MAX_BYTES);

        assertThatThrownBy(() -> ticket().reserve(BodyReader.MAX_BYTES)).isInstanceOf(UnavailableException.class);
        assertThatCode(() -> ticket().reserve(AdmissionControl.FREE_BYTES)).doesNotThrowAnyException();
        hog.release();
        assertThatCode(() -> ticket().reserve(AdmissionControl.MAX_BYTES)).doesNotThrowAnyException();
    }
}
