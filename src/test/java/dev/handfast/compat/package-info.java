/** Holds today's build to the last release, and to each version of Spring Boot. .ci/compatibility runs these tests. */
package dev.handfast.compat;
