package dev.handfast.bench;

/** The transaction managers that are compared. All but the first are the peers. */
enum Manager {
    HANDFAST("Handfast"),
    NARAYANA("Narayana"),
    NARAYANA_JOURNAL("Narayana, journal"),
    ATOMIKOS("Atomikos");

    final String title;

    Manager(String title) {
        this.title = title;
    }
}
