/** A deterministic simulator for the protocol, its recovery and its log. docs/simulator.md describes it. */
@NullMarked
package dev.handfast.sim;

import org.jspecify.annotations.NullMarked;
