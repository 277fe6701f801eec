/** One test of what Handfast promises, for every database product. */
package dev.handfast.contract;
