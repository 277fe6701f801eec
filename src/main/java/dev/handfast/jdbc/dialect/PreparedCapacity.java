package dev.handfast.jdbc.dialect;

/** A server's room for prepared transactions. Both are zero where there is no limit. */
public record PreparedCapacity(int used, int max) {}
