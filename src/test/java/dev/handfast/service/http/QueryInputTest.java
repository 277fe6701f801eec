package dev.handfast.service.http;

import static org.assertj.core.api.Assertions.assertThat;
import static org.assertj.core.api.Assertions.assertThatThrownBy;

import com.fasterxml.jackson.databind.JsonNode;
import com.fasterxml.jackson.dataformat.yaml.YAMLMapper;
import java.io.IOException;
import java.util.ArrayList;
import java.util.List;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.junit.jupiter.params.provider.ValueSource;

class QueryInputTest {

    @Parameters(
            value = {"at", "since"},
            lenient = true)
    private static final class Lenient {}

    @Parameters(lenient = true)
    private static final class Bare {}

    @ParameterizedTest
    @ValueSource(
            strings = {
                "2027-03-01",
                "2027-03-01T00:00:00Z",
                "2027-03-01t00:00:00.000z",
                "2027-03-01T01:00:00+01:00",
                "2027-03-01T05:30:00%2B05:30",
                "2027-02-28T19:00:00-05:00",
                "2027-03-01%2000:00:00Z",
                "2027-03-01T01:00%2B0100"
            })
    void aTimeIsReadAsPeopleWriteIt(String time) {
        assertThat(lenient("at=" + time).time("at")).isEqualTo("2027-03-01T00:00:00Z");
    }

    @ParameterizedTest
    @CsvSource(delimiter = '|', textBlock = """
            at=2027-03-01T09:00:00 | "at" has no offset
            at=2027-02-30          | no such day
            at=1798761600          | "at" must be a date
            at=                    | "at" must be a date
            at=2027-03-01&at=      | "at" is given twice
            sinse=2027-03-01       | Did you mean "since"
            asOf=2027-03-01        | "asOf" is not a known parameter
            format=csv             | "format" is not a known parameter
            dry_run=true           | have a dry run
            at=%zz                 | not well-formed
            """)
    void aBadParameterIsNamed(String query, String detail) {
        assertThatThrownBy(() -> lenient(query).time("at")).hasMessageContaining(detail);
    }

    @Test
    void aRouteTakesNoParameterUnlessItSaysSo() {
        assertThat(lenient("trace=x&_=1").text("trace")).isNull();
        assertThatThrownBy(() -> new QueryInput("trace=x", null)).hasMessageContaining("This route has none");
    }

    @Test
    void aLenientRouteWithoutParametersLetsPassWhatIsNotAboutTimeOrPaging() {
        Parameters none = Bare.class.getAnnotation(Parameters.class);

        assertThat(new QueryInput("format=json&x=%zz", none).text("format")).isNull();
        assertThatThrownBy(() -> new QueryInput("at=2027-03-01", none)).hasMessageContaining("has none");
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "reference",
                "Status",
                "filter[status]",
                "amount[gte]",
                "amount__lt",
                "metadata.order",
                "cursor",
                "page[size]",
                "per_page",
                "nextToken",
                "starting_after",
                "pit",
                "as_of",
                "timestamp",
                "createdAfter",
                "from_date",
                "month",
                "dryRun",
                "dry-run",
                "validateOnly",
                "what_if"
            })
    void noRouteIgnoresAFieldOrAWordForPagingTimeOrATrialRun(String name) {
        assertThatThrownBy(() -> new QueryInput(name + "=1", Bare.class.getAnnotation(Parameters.class)))
                .hasMessageContaining('"' + name + '"');
    }

    @Test
    void noRouteIgnoresAFieldOfTheDescription() throws IOException {
        JsonNode description = new YAMLMapper().readTree(getClass().getResource("../openapi.yaml"));
        List<String> names = new ArrayList<>();
        description
                .findValues("properties")
                .forEach(fields -> fields.fieldNames().forEachRemaining(names::add));
        description.findParents("in").stream()
                .filter(one -> one.get("in").asText().equals("query"))
                .forEach(one -> names.add(one.get("name").asText()));

        assertThat(names)
                .hasSizeGreaterThan(100)
                .filteredOn(name -> !ParameterWords.isMeaningful(name))
                .isEmpty();
    }

    @ParameterizedTest
    @ValueSource(
            strings = {
                "_",
                "t",
                "v",
                "nocache",
                "cb",
                "trace_id",
                "requestId",
                "utm_source",
                "client",
                "api-version",
                "pretty",
                "1798761600"
            })
    void whatMeansNothingHereStillPasses(String name) {
        assertThat(new QueryInput(name + "=1", Bare.class.getAnnotation(Parameters.class)).text(name))
                .isNull();
    }

    private static QueryInput lenient(String query) {
        return new QueryInput(query, Lenient.class.getAnnotation(Parameters.class));
    }
}
