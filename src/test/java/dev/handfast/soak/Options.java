package dev.handfast.soak;

import java.time.Duration;
import java.util.LinkedHashMap;
import java.util.Map;
import java.util.concurrent.ThreadLocalRandom;

/** The soak's command line. */
record Options(Duration length, long seed, int clients, int instances, boolean witness, Map<String, String> flags) {

    static final String USAGE = """
            Options: --minutes=10 --seed=NUMBER --clients=16 --instances=1 --witness
            An option with a dot in its name, such as --handfast.ledger.max-batch=1, goes to the service.""";

    static Options parse(String... arguments) {
        Map<String, String> given = new LinkedHashMap<>();
        for (String argument : arguments) {
            if (!argument.startsWith("--")) {
                throw new IllegalArgumentException(argument + " is not an option.");
            }
            String[] parts = argument.substring(2).split("=", 2);
            given.put(parts[0], parts.length == 2 ? parts[1] : "true");
        }
        double minutes = number(given, "minutes", 10, 0.01, 600);
        int clients = (int) number(given, "clients", 16, 1, 500);
        int instances = (int) number(given, "instances", 1, 1, 9);
        long seed = (long) number(given, "seed", ThreadLocalRandom.current().nextInt(1_000_000), 0, 1e15);
        boolean witness = Boolean.parseBoolean(given.remove("witness"));
        for (String name : given.keySet()) {
            if (!name.contains(".")) {
                throw new IllegalArgumentException("--" + name + " is not an option.");
            }
        }
        return new Options(Duration.ofMillis((long) (minutes * 60_000)), seed, clients, instances, witness, given);
    }

    private static double number(Map<String, String> given, String name, double otherwise, double min, double max) {
        String text = given.remove(name);
        if (text == null) {
            return otherwise;
        }
        double value = text.matches("\\d+(\\.\\d+)?") ? Double.parseDouble(text) : -1;
        if (value < min || value > max) {
            throw new IllegalArgumentException("--%s is a number from %s to %.0f.".formatted(name, min, max));
        }
        return value;
    }
}
