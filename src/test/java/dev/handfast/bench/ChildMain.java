package dev.handfast.bench;

import java.io.BufferedReader;
import java.io.InputStreamReader;
import java.io.PrintStream;
import java.nio.charset.StandardCharsets;
import java.nio.file.Path;
import java.time.Duration;
import java.util.ArrayList;
import java.util.HexFormat;
import java.util.List;
import java.util.concurrent.Callable;
import java.util.concurrent.ExecutionException;
import java.util.concurrent.ExecutorService;
import java.util.concurrent.Executors;
import java.util.concurrent.Future;

/** One transaction manager in a JVM of its own. It takes orders on standard input, and ends when that does. */
public final class ChildMain {

    static final String REPLY = "reply ";

    private ChildMain() {}

    public static void main(String[] args) {
        PrintStream replies = System.out;
        System.setOut(System.err);
        try {
            Manager manager = Manager.valueOf(args[2]);
            Path folder = Path.of(args[0]);
            List<String> urls = List.of(args).subList(3, args.length);
            Transactions transactions = manager == Manager.HANDFAST
                    ? new HandfastTransactions(folder, urls)
                    : new PeerTransactions(manager, folder, urls);
            Teller teller = new Teller(transactions);
            int port = ChildJvm.Mode.valueOf(args[1]) == ChildJvm.Mode.HTTP ? PeerService.start(teller) : 0;

            BufferedReader orders = new BufferedReader(new InputStreamReader(System.in, StandardCharsets.UTF_8));
            for (String line = orders.readLine(); line != null; line = orders.readLine()) {
                String[] words = line.split(" ");
                String reply = switch (words[0]) {
                    case "port" -> String.valueOf(port);
                    case "pool" -> {
                        ((PeerTransactions) transactions).resize(Integer.parseInt(words[1]));
                        yield "done";
                    }
                    case "run" -> {
                        Workload workload = new Workload(Workload.Kind.valueOf(words[1]), Integer.parseInt(words[2]));
                        yield run(teller, workload, urls.size(), Integer.parseInt(words[3]), Duration.parse(words[4]))
                                .toLine();
                    }
                    default -> throw new IllegalArgumentException("Not an order: " + line);
                };
                replies.println(REPLY + reply);
            }
            System.exit(0);
        } catch (Exception | LinkageError e) {
            e.printStackTrace();
            System.exit(1);
        }
    }

    private static Run run(Teller teller, Workload workload, int shards, int accounts, Duration length)
            throws InterruptedException, ExecutionException {
        Stopwatch watch = new Stopwatch(length);
        List<Callable<Object>> clients = new ArrayList<>();
        for (int i = 0; i < workload.clients(); i++) {
            Traffic traffic = new Traffic(shards, accounts, workload);
            clients.add(Executors.callable(() -> {
                while (!watch.isOver()) {
                    Traffic.Payment payment = traffic.next();
                    long sent = System.nanoTime();
                    teller.pay(
                            HexFormat.of().toHexDigits(payment.key()), payment.from(), payment.to(), payment.amount());
                    watch.answered(sent, System.nanoTime(), Tally.NONE.plus(payment, true));
                }
            }));
        }
        ExecutorService threads = Executors.newFixedThreadPool(clients.size());
        for (Future<Object> client : threads.invokeAll(clients)) {
            client.get();
        }
        threads.shutdown();
        return watch.result();
    }
}
