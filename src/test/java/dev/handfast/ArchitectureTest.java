package dev.handfast;

import static com.tngtech.archunit.core.domain.JavaClass.Predicates.resideInAnyPackage;
import static com.tngtech.archunit.lang.syntax.ArchRuleDefinition.noClasses;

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
        "log, commit",
        "jdbc, commit",
        "jta, commit jdbc",
        "spring, commit log jdbc jta",
        "ledger,",
        "service, ledger"
    })
    void aPackageUsesOnlyTheApiAndThoseBelowIt(String name, String below) {
        String[] allowed = Stream.concat(
                        Stream.of("dev.handfast"),
                        Stream.of((below == null ? name : name + " " + below).split(" "))
                                .map(each -> "dev.handfast." + each + ".."))
                .toArray(String[]::new);
        noClasses()
                .that()
                .resideInAPackage("dev.handfast." + name + "..")
                .should()
                .dependOnClassesThat(
                        resideInAnyPackage("dev.handfast..").and(DescribedPredicate.not(resideInAnyPackage(allowed))))
                .check(SOURCE);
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
    void theProtocolHasNoJdbcSpringFilesOrThreads() {
        noClasses()
                .that()
                .resideInAPackage("dev.handfast.commit")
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
