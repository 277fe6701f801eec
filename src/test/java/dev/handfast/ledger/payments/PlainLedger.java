package dev.handfast.ledger.payments;

import java.util.ArrayList;
import java.util.HashMap;
import java.util.LinkedHashMap;
import java.util.List;
import java.util.Locale;
import java.util.Map;

/** The contract's rules, in memory and in one thread. It shares no code with the ledger. A refusal is its code. */
final class PlainLedger {
    static final String OK = "ok";

    record Leg(long from, long to, long amount) {}

    record Line(String transfer, long amount, long balance) {}

    static final class Account {
        final List<Line> lines = new ArrayList<>();
        String currency;
        String status = "OPEN";
        long balance;
        long limit;
        int changes;
    }

    static final class Hold {
        Leg leg;
        String status = "HELD";
    }

    static final class Payment {
        List<Leg> legs;
        boolean reversible;
        long reversed;

        long total() {
            return legs.stream().mapToLong(Leg::amount).sum();
        }
    }

    final Map<Long, Account> accounts = new LinkedHashMap<>();
    final Map<String, Hold> holds = new LinkedHashMap<>();
    final Map<String, Payment> payments = new LinkedHashMap<>();

    void open(long id, String currency, long balance, long limit) {
        Account account = new Account();
        account.currency = currency;
        account.balance = balance;
        account.limit = limit;
        accounts.put(id, account);
    }

    List<String> openHolds(long account) {
        return holds.keySet().stream()
                .filter(id ->
                        holds.get(id).status.equals("HELD") && holds.get(id).leg.from() == account)
                .toList();
    }

    long held(long account) {
        return openHolds(account).stream()
                .mapToLong(id -> holds.get(id).leg.amount())
                .sum();
    }

    String check(List<Leg> legs) {
        String barred = checkAccounts(legs);
        if (!barred.equals(OK)) {
            return barred;
        }
        Map<Long, Long> moved = new HashMap<>();
        for (Leg leg : legs) {
            Account from = accounts.get(leg.from());
            if (from.balance + moved.merge(leg.from(), -leg.amount(), Long::sum) - held(leg.from()) < -from.limit) {
                return "insufficient-funds";
            }
            moved.merge(leg.to(), leg.amount(), Long::sum);
        }
        return OK;
    }

    private String checkAccounts(List<Leg> legs) {
        for (Leg leg : legs) {
            Account from = accounts.get(leg.from());
            Account to = accounts.get(leg.to());
            if (from == null || to == null) {
                return "unknown-account";
            }
            if (!from.currency.equals(to.currency)) {
                return "currency-mismatch";
            }
            for (Account account : List.of(from, to)) {
                if (!account.status.equals("OPEN")) {
                    return "account-" + account.status.toLowerCase(Locale.ROOT);
                }
            }
        }
        return OK;
    }

    void pay(String id, List<Leg> legs, boolean reversible) {
        for (Leg leg : legs) {
            enter(id, leg.from(), -leg.amount());
            enter(id, leg.to(), leg.amount());
        }
        Payment payment = new Payment();
        payment.legs = legs;
        payment.reversible = reversible;
        payments.put(id, payment);
    }

    private void enter(String transfer, long id, long amount) {
        Account account = accounts.get(id);
        account.balance += amount;
        account.lines.add(new Line(transfer, amount, account.balance));
    }

    void place(String id, Leg leg) {
        Hold hold = new Hold();
        hold.leg = leg;
        holds.put(id, hold);
    }

    String checkCapture(Hold hold, long amount) {
        if (!hold.status.equals("HELD")) {
            return "hold-ended";
        }
        return amount > hold.leg.amount() ? "hold-exceeded" : checkAccounts(List.of(hold.leg));
    }

    void capture(String id, Hold hold, long amount) {
        hold.status = "CAPTURED";
        pay(id, List.of(new Leg(hold.leg.from(), hold.leg.to(), amount == 0 ? hold.leg.amount() : amount)), true);
    }

    String release(Hold hold) {
        if (hold.status.equals("HELD")) {
            hold.status = "RELEASED";
        }
        return hold.status.equals("CAPTURED") ? "hold-ended" : OK;
    }

    String checkReversal(Payment original, long amount) {
        if (!original.reversible) {
            return "not-reversible";
        }
        long left = original.total() - original.reversed;
        return left == 0 || amount > left ? "reversal-exceeded" : check(backwards(original, amount));
    }

    void reverse(String id, Payment original, long amount) {
        pay(id, backwards(original, amount), false);
        original.reversed += payments.get(id).total();
    }

    private static List<Leg> backwards(Payment original, long amount) {
        List<Leg> legs = new ArrayList<>();
        original.legs.forEach(leg ->
                legs.add(0, new Leg(leg.to(), leg.from(), amount > 0 ? amount : leg.amount() - original.reversed)));
        return legs;
    }

    String change(long id, String status, long limit) {
        Account account = accounts.get(id);
        if (status.equals(account.status) && limit == account.limit) {
            return OK;
        }
        if (account.status.equals("CLOSED")) {
            return "account-closed";
        }
        if (status.equals("CLOSED") && (account.balance != 0 || held(id) != 0)) {
            return "account-not-empty";
        }
        account.status = status;
        account.limit = limit;
        account.changes++;
        return OK;
    }
}
