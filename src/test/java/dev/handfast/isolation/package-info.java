/** What transactions see of each other across databases. */
package dev.handfast.isolation;
