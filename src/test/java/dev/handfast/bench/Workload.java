package dev.handfast.bench;

/** Clients that each send their next request as soon as the last one is answered. */
record Workload(Kind kind, int clients) {

    enum Kind {
        RANDOM,
        HOT,
        SINGLE,
        BULK,
        HOLD
    }

    static final Workload RANDOM = new Workload(Kind.RANDOM, 64);
    static final Workload HOT = new Workload(Kind.HOT, 64);
    static final Workload HOLD = new Workload(Kind.HOLD, 64);
    static final Workload SINGLE = new Workload(Kind.SINGLE, 1);

    static Workload bulk(Options options) {
        return new Workload(Kind.BULK, options.bulkClients());
    }

    int transfersPerRequest() {
        return kind == Kind.BULK ? 1_000 : 1;
    }

    String title() {
        return switch (kind) {
            case RANDOM -> clients + " clients, random accounts";
            case HOT -> clients + " clients, one hot account";
            case HOLD -> clients + " clients, a hold and then its capture";
            case SINGLE -> "1 client";
            case BULK -> clients + " clients, bulk requests of 1,000";
        };
    }
}
