/** Holds today's build to the last release. These tests need that release's jar, so .ci/compatibility runs them. */
package dev.handfast.compat;
