package dev.handfast.log.file;

import java.io.IOException;

/** A log file that must not be acted on. */
public final class LogDamagedException extends IOException {

    private static final long serialVersionUID = 1L;

    private final boolean laterVersion;

    LogDamagedException(String file, SegmentReader.Contents contents) {
        this(file, contents.offset(), contents.ending() == SegmentReader.Ending.UNKNOWN_VERSION);
    }

    private LogDamagedException(String file, int offset, boolean laterVersion) {
        super(
                laterVersion
                        ? file + " is damaged, or has a format that this version of Handfast does not know"
                        : file + " is damaged at byte " + offset + ", in a part that had been forced to disk");
        this.laterVersion = laterVersion;
    }

    /** What an operator should do. */
    String fix() {
        return (laterVersion ? "If a later version of Handfast wrote it, run that version. Otherwise move" : "Move")
                + " the log folder aside, keep it, and start again. Handfast then finishes what the databases can"
                + " prove, and lists the rest as BLOCKED. The log tool, which the runbook names, prints the decisions"
                + " that can still be read.";
    }
}
