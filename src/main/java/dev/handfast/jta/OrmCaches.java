package dev.handfast.jta;

/** Lets a nested transaction that is rolled back take its changes out of an ORM's cache too. */
@FunctionalInterface
public interface OrmCaches {

    OrmCaches NONE = () -> () -> {};

    /** Called after a flush, as a nested transaction begins. The result is run after its rollback, and throws if it fails. */
    Runnable remember();
}
