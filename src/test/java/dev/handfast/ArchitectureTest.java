package dev.handfast;

import static com.tngtech.archunit.core.domain.JavaClass.Predicates.resideInAnyPackage;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;
import static com.tngtech.archunit.library.dependencies.SlicesRuleDefinition.slices;

import com.tngtech.archunit.base.DescribedPredicate;
import com.tngtech.archunit.core.domain.JavaClasses;
import com.tngtech.archunit.core.importer.ClassFileImporter;
import com.tngtech.archunit.core.importer.ImportOption;
import java.util.stream.Stream;
import org.junit.jupiter.api.Test;
import org.junit.jupiter.params.ParameterizedTest;
import org.junit.jupiter.params.provider.CsvSource;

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
        "jdbc, commit recovery runtime log jdbc.dialect jdbc.session jdbc.branch jdbc.cut",
        "jta, commit recovery runtime jdbc jdbc.dialect jdbc.session jdbc.branch",
        "jpa, jta",
        "jms, commit recovery runtime jdbc jta",
        "log.lifecycle, commit recovery runtime log.file log.shared jdbc jdbc.dialect jta",
        "spring.actuator, commit recovery log.shared jdbc jdbc.dialect jdbc.branch",
        "spring, commit recovery log.lifecycle jdbc jdbc.dialect jdbc.cut jta jpa jms spring.actuator",
        "ledger.model,",
        "ledger.model.ranges,",
        "ledger.store.sql, ledger.model ledger.model.ranges",
        "ledger.store, ledger.model ledger.model.ranges ledger.store.sql",
        "ledger.batch, ledger.model ledger.model.ranges ledger.store.sql ledger.store",
        "ledger.ranges, ledger.model ledger.model.ranges ledger.store.sql ledger.store",
        "ledger.audit, ledger.model ledger.model.ranges ledger.store.sql ledger.store ledger.ranges",
        "ledger.moves, ledger.model ledger.model.ranges ledger.store.sql ledger.store ledger.ranges",
        "ledger, ledger.model ledger.model.ranges ledger.store.sql ledger.store ledger.batch ledger.ranges ledger.audit ledger.moves",
        "service.http, ledger.model",
        "service.access, service.http",
        "service, service.http ledger ledger.model ledger.model.ranges ledger.store.sql ledger.store ledger.ranges ledger.audit ledger.moves"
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
                .haveNameMatching("dev.handfast.ledger.batch.Scheduler.*")
                .should()
                .dependOnClassesThat()
                .haveNameMatching(
                        "(java\\.sql|javax\\.sql|org\\.springframework|java\\.nio\\.(file|channels)|java\\.net)\\..*"
                                + "|java\\.io\\.File.*|java\\.lang\\.(Thread|System)|java\\.util\\.concurrent\\..*(Executor|Future).*")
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
