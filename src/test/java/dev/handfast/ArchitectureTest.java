package dev.handfast;

import static com.tngtech.archunit.core.domain.JavaClass.Predicates.resideInAnyPackage;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.methods;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;

import com.tngtech.archunit.base.DescribedPredicate;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import dev.handfast.ledger.model.ranges.ShardRanges;
import dev.handfast.ledger.ownership.LockedMaps;
import dev.handfast.ledger.port.MapStore;
import dev.handfast.service.http.Request;
import java.util.regex.Pattern;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;
import org.springframework.web.bind.annotation.RequestMapping;

class ArchitectureTest {

    private static final JavaClasses SOURCE = new ClassFileImporter()
            .withImportOption(new ImportOption.DoNotIncludeTests())
            .importPackages("dev.handfast");

    @ParameterizedTest
    @CsvSource({
        "commit,",
        "recovery, commit",
        "runtime, commit",
        "log, commit",
        "log.file, commit log runtime",
        "log.shared, commit recovery log runtime",
        "jdbc.dialect, commit recovery runtime",
        "jdbc.session, commit jdbc.dialect",
        "jdbc.branch, commit runtime jdbc.dialect jdbc.session",
        "jdbc.cut, commit runtime jdbc.dialect jdbc.session",
        "jdbc.deadlock, commit runtime jdbc.dialect jdbc.session jdbc.branch",
        "jdbc, commit recovery runtime log jdbc.dialect jdbc.session jdbc.branch jdbc.cut jdbc.deadlock",
        "jta, commit recovery runtime jdbc jdbc.dialect jdbc.session jdbc.branch",
        "jpa, jta",
        "jms, commit recovery runtime jdbc jta",
        "log.lifecycle, commit recovery runtime log.file log.shared jdbc jdbc.dialect jta",
        "spring.actuator, commit recovery log.shared jdbc jdbc.dialect jdbc.branch",
        "spring, commit recovery log.lifecycle jdbc jdbc.dialect jdbc.cut jta jpa jms spring.actuator",
        "ledger.model,",
        "ledger.model.ranges,",
        "ledger.model.accounts, ledger.model",
        "ledger.model.transfers, ledger.model ledger.model.accounts",
        "ledger.model.events, ledger.model ledger.model.accounts ledger.model.transfers",
        "ledger.model.commands, ledger.model ledger.model.accounts ledger.model.transfers ledger.model.ranges ledger.model.events",
        "ledger.tables, ledger.model..",
        "ledger.port, ledger.model.. ledger.tables",
        "ledger.ownership, ledger.model.. ledger.tables ledger.port",
        "ledger.lookups, ledger.model.. ledger.tables ledger.port ledger.ownership",
        "ledger.time, ledger.model ledger.port ledger.ownership",
        "ledger.repair, ledger.model.. ledger.tables ledger.port ledger.ownership ledger.lookups ledger.time",
        "ledger.batch, ledger.model.. ledger.tables ledger.port ledger.ownership ledger.lookups ledger.time",
        "ledger.feed, ledger.model.. ledger.port ledger.ownership ledger.time",
        "ledger.moves, ledger.model.. ledger.tables ledger.port ledger.ownership ledger.feed",
        "ledger, ledger.model.. ledger.tables ledger.feed ledger.port ledger.ownership ledger.lookups ledger.time ledger.repair ledger.batch ledger.moves",
        "ledger.system, ledger.port",
        "ledger.sql, ledger.model.. ledger.tables ledger.port ledger.ownership",
        "ledger.sql.audit, ledger.model.. ledger.port ledger.ownership ledger.repair ledger.sql",
        "service.http, ledger.model",
        "service.access, service.http",
        "service, service.http ledger ledger.model.. ledger.port ledger.ownership ledger.lookups ledger.time ledger.repair ledger.batch ledger.moves ledger.feed ledger.system ledger.sql.."
    })
    void aPackageUsesOnlyTheApiAndThoseBelowIt(String name, String below) {
        String[] allowed = Stream.concat(
                        Stream.of("dev.handfast"),
                        Stream.of((below == null ? name : name + " " + below).split(" "))
                                .map(each -> "dev.handfast." + each))
                .toArray(String[]::new);
        noClasses()
                .that()
                .resideInAPackage("dev.handfast." + name)
                .should()
                .dependOnClassesThat(
                        resideInAnyPackage("dev.handfast..").and(DescribedPredicate.not(resideInAnyPackage(allowed))))
                .check(SOURCE);
    }

    @Test
    void noPackagesFormACycle() {
        slices().matching("dev.handfast.(**)").should().beFreeOfCycles().check(SOURCE);
    }

    @Test
    void theApiUsesNothingElseOfOurs() {
        noClasses()
                .that()
                .resideInAPackage("dev.handfast")
                .should()
                .dependOnClassesThat()
                .resideInAPackage("dev.handfast.*..")
                .check(SOURCE);
    }

    @Test
    void theProtocolAndTheRulesHaveNoJdbcSpringFilesOrThreads() {
        noClasses()
                .that()
                .resideInAnyPackage("dev.handfast.commit", "dev.handfast.recovery", "dev.handfast.ledger.model..")
                .or()
                .haveNameMatching(
                        "dev.handfast.ledger.(batch.(Scheduler|BatchEnding|Attempts)|time.TrustedTime|moves.Move(State|Step|Watch)).*")
                .should()
                .dependOnClassesThat()
                .haveNameMatching(
                        "(java\\.sql|javax\\.sql|org\\.springframework|java\\.nio\\.(file|channels)|java\\.net(?!\\.URL(En|De)coder))\\..*"
                                + "|java\\.io\\.File.*|java\\.lang\\.(Thread|System)|java\\.util\\.concurrent\\..*(Executor|Future).*")
                .check(SOURCE);
    }

    @Test
    void onlyTheLedgersAdaptersHaveJdbcClocksOrThreads() {
        Pattern unsimulated = Pattern.compile(
                "java\\.lang\\.System\\.(nanoTime|currentTimeMillis)|java\\.time\\..*\\.now|java\\.util\\.UUID\\..*|java\\.lang\\.Object\\.wait"
                        + "|java\\.util\\.concurrent\\.CompletableFuture\\.(get|join|orTimeout|completeOnTimeout|delayedExecutor|.*Async)");
        noClasses()
                .that()
                .resideInAPackage("dev.handfast.ledger..")
                .and()
                .resideOutsideOfPackages("dev.handfast.ledger.sql..", "dev.handfast.ledger.system")
                .should()
                .dependOnClassesThat()
                .haveNameMatching(
                        "(java\\.sql|javax\\.sql|org\\.springframework|org\\.flywaydb|java\\.util\\.concurrent\\.locks)\\..*|dev\\.handfast\\.Handfast|java\\.lang\\.Thread|java\\.time\\.Clock"
                                + "|java\\.util\\..*(Random|Timer|Executors|ExecutorService|PoolExecutor|ForkJoinPool|Semaphore|CountDownLatch)")
                .orShould()
                .accessTargetWhere(DescribedPredicate.describe(
                        "reads a real clock or waits",
                        access -> unsimulated
                                .matcher(access.getTargetOwner().getName() + "." + access.getName())
                                .matches()))
                .check(SOURCE);
    }

    @Test
    void onlyOwnershipTouchesTheMapAndOnlyLockedMapsChangesIt() {
        noClasses()
                .that()
                .resideOutsideOfPackage("dev.handfast.ledger.ownership")
                .should()
                .accessTargetWhere(DescribedPredicate.describe(
                        "uses the map", access -> access.getTargetOwner().isEquivalentTo(MapStore.class)))
                .check(SOURCE);
        noClasses()
                .that()
                .doNotBelongToAnyOf(LockedMaps.class)
                .should()
                .callMethod(MapStore.class, "write", ShardRanges.class)
                .orShould()
                .callMethod(MapStore.class, "retire")
                .check(SOURCE);
    }

    @Test
    void everyRouteTakesOneRequest() {
        methods()
                .that()
                .areMetaAnnotatedWith(RequestMapping.class)
                .should()
                .haveRawParameterTypes(Request.class)
                .andShould()
                .beDeclaredInClassesThat()
                .resideInAPackage("dev.handfast.service")
                .check(SOURCE);
    }

    @Test
    void theLedgerKnowsNoXa() {
        noClasses()
                .that()
                .resideInAnyPackage("dev.handfast.ledger..", "dev.handfast.service..")
                .should()
                .dependOnClassesThat()
                .resideInAnyPackage("javax.transaction..", "jakarta.transaction..", "com.arjuna..")
                .check(SOURCE);
    }
}
