package dev.handfast.crash;

import dev.handfast.rig.Shard;
import dev.handfast.rig.Wait;

/** Keeps a shard inside PREPARE TRANSACTION, where deferred triggers run. Recovery's own inserts pass. */
record SlowPrepare(Shard shard) {

    static SlowPrepare install(Shard shard) {
        shard.query("""
                CREATE FUNCTION public.linger() RETURNS trigger LANGUAGE plpgsql
                    AS $$ BEGIN PERFORM pg_sleep(300) WHERE current_query() LIKE 'PREPARE%'; RETURN NULL; END $$;
                CREATE FUNCTION public.defer() RETURNS trigger LANGUAGE plpgsql AS $$
                BEGIN SET CONSTRAINTS handfast.linger DEFERRED; RETURN NEW; END $$;
                CREATE TRIGGER defer BEFORE INSERT ON handfast.receipt FOR EACH ROW EXECUTE FUNCTION public.defer();
                CREATE CONSTRAINT TRIGGER linger AFTER INSERT ON handfast.receipt
                    DEFERRABLE INITIALLY DEFERRED FOR EACH ROW EXECUTE FUNCTION public.linger()
                """);
        return new SlowPrepare(shard);
    }

    boolean holdsABackend() {
        return !shard.query("""
                        SELECT pid FROM pg_stat_activity WHERE datname = current_database()
                        AND wait_event = 'PgSleep' AND query LIKE 'PREPARE TRANSACTION%'
                        """).isEmpty();
    }

    void awaitBackend() {
        Wait.until("a backend is inside PREPARE", this::holdsABackend);
    }

    void remove() {
        shard.query("DROP FUNCTION public.linger(), public.defer() CASCADE");
    }
}
