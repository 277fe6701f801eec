/** Runs the ledger's own code on simulated shards, clocks and threads. docs/simulator.md describes it. */
package dev.handfast.ledger.sim;
