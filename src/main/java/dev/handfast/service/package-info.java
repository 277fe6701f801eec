/** The transfer service: its main class, and the HTTP routes over the ledger and the resource manager. */
@NullMarked
package dev.handfast.service;

import org.jspecify.annotations.NullMarked;
