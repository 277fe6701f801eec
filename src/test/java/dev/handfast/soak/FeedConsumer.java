package dev.handfast.soak;

import dev.handfast.rig.Answer;
import dev.handfast.rig.ServiceClient;
import java.io.BufferedReader;
import java.io.IOException;
import java.nio.channels.FileChannel;
import java.nio.charset.StandardCharsets;
import java.nio.file.Files;
import java.nio.file.Path;
import java.nio.file.StandardOpenOption;
import java.util.List;
import java.util.Random;
import java.util.stream.Stream;

/**
 * A process that follows the feed, from any instance. It appends each page to its journal as one line, and after a kill goes
 * on from the last whole line. The arguments are the journal and the instances' ports.
 */
public final class FeedConsumer {
    private FeedConsumer() {}

    public static void main(String[] arguments) throws IOException {
        Path journal = Path.of(arguments[0]);
        List<ServiceClient> instances = Stream.of(arguments)
                .skip(1)
                .map(port -> new ServiceClient(Integer.parseInt(port)))
                .toList();
        String cursor = "";
        long whole = 0;
        try (BufferedReader lines = Files.newBufferedReader(journal, StandardCharsets.ISO_8859_1)) {
            for (String line = lines.readLine();
                    line != null && whole + line.length() < Files.size(journal);
                    line = lines.readLine()) {
                cursor = line.substring(0, line.indexOf(' '));
                whole += line.length() + 1;
            }
        }
        Random random = new Random();
        try (FileChannel file = FileChannel.open(journal, StandardOpenOption.WRITE)) {
            file.truncate(whole).position(whole);
            while (true) {
                Answer page = instances
                        .get(random.nextInt(instances.size()))
                        .get("/events?wait=1&limit=" + (random.nextBoolean() ? 1_000 : 1 + random.nextInt(50))
                                + "&after=" + cursor);
                if (page.status() == 200) {
                    cursor = page.text("next");
                    file.write(StandardCharsets.UTF_8.encode(cursor + " " + page.body() + "\n"));
                } else if (page.status() == Answer.NONE || page.status() == 503) {
                    Soak.pause(50);
                } else {
                    throw new AssertionError("The feed answered " + page);
                }
            }
        }
    }
}
