// An account's entries: by page, by date and as CSV. The address has the selection, as #account/1?from=DAY&to=DAY&top=SEQUENCE.
import { $, anchor, badge, count, digits, draw, el, item, line, link, money, note, save, say, when } from './console-parts.js';
import { call } from './console-api.js';
import { fieldsOf, onSubmit } from './console-actions.js';

const LISTED = 20;
const PLOTTED = 200;
const DAY_MILLIS = 86_400_000;

const search = (values) => `${new URLSearchParams(Object.entries(values).filter(([, value]) => value))}`;
const address = (id, values) => `#account/${id}?${search(values)}`;
const before = (entry) => BigInt(entry.balance) - BigInt(entry.amount);

/** A person's last day is included, and the API's `until` is not. */
function periodOf({ from, to }) {
  if ([from, to].some((day) => day && !(/^\d{4}-\d\d-\d\d$/.test(day) && Date.parse(day) >= 0))) throw new Error('That is not a day since 1970.');
  if (from && to && from > to) throw new Error('The first day is after the last.');
  return { since: from, until: to && new Date(Date.parse(to) + DAY_MILLIS).toISOString().slice(0, 10) };
}

/** What is on the page: its `account`, `query` and `entries`, and the `transfers` of those as far as they are known. */
let shown = {};

function entryRow(entry) {
  const { transfer, failure } = shown.transfers.get(entry.transferId) ?? {};
  const kind = !transfer ? 'entry' : transfer.reverses ? 'refund' : transfer.hold ? 'capture' : 'payment';
  const refunds = transfer?.reversals && transfer.legs[entry.leg].reversed && `${money(transfer.legs[entry.leg].reversed)} refunded`;
  return item(entry.sequence,
    line(el('strong', 'amount', digits(entry.amount, 'always')),
      el('span', '', el('span', kind === 'refund' ? 'warn' : '', kind), entry.amount < 0 ? ' to ' : ' from ', link('account', entry.counterparty)),
      el('bdi', '', entry.reference), refunds && anchor(`#transfer/${entry.transferId}`, refunds, 'warn refunds'),
      badge('quiet', `balance ${digits(entry.balance)}`)),
    note('quiet small', `No. ${entry.sequence}, ${when(entry.time)}, transfer `, link('transfer', entry.transferId),
      transfer?.reverses && [', which refunds ', link('transfer', transfer.reverses)],
      transfer?.hold && [', from the hold ', link('hold', transfer.hold)]),
    note('warn small', failure && `Whether this is a payment or a refund could not be looked up. ${failure.message}`));
}

/** Only its transfer tells what an entry is. That may be on a shard that is silent, so the page does not wait, and one is asked at a time. */
async function lookUpTransfers(get, view) {
  if (view.asking) return;
  view.asking = true;
  for (const { transferId } of view.entries) {
    // A refund makes an entry too, so a look-up holds until the account has a newer one.
    const asOf = view.account.newest?.sequence;
    const known = view.transfers.get(transferId);
    if (known?.transfer && known.asOf === asOf) continue;
    const found = await get(`transfers/${transferId}`, { seconds: 3 }).then((transfer) => ({ transfer, asOf }), (failure) => ({ failure }));
    if (view !== shown || found.failure?.name === 'AbortError') break;
    view.transfers.set(transferId, found);
    draw($('#entries'), view.entries.map(entryRow));
  }
  view.asking = false;
}

/** Steps from entry to entry, beginning with the balance before the oldest. */
function plot(entries) {
  $('#plot').hidden = !entries.length;
  if (!entries.length) return;
  const values = [before(entries.at(-1)), ...entries.map((entry) => BigInt(entry.balance)).reverse()];
  const low = values.reduce((one, other) => (one < other ? one : other));
  const high = values.reduce((one, other) => (one > other ? one : other));
  const y = (value) => (high === low ? 20 : 40 - (40 * Number(value - low)) / Number(high - low));
  $('#plot path').setAttribute('d', `M0 ${y(values[0])}${values.map((value, i) => `V${y(value)}H${(119 * (i + 1)) / values.length}`).join('')}`);
  draw($('#plot figcaption'), `One step for each entry from no. ${entries.at(-1).sequence} to no. ${entries[0].sequence}. `
    + `It starts at ${digits(values[0])} and ends at ${digits(values.at(-1))} minor units. The lowest is ${digits(low)}, and the highest ${digits(high)}.`);
}

/** Sequence numbers have no gaps, so the first and the last entry of the selection give its size and its pages. */
async function read(get, { id, newest }, query) {
  const period = periodOf(query);
  const page = (values) => get(`accounts/${id}/entries?${search({ ...period, ...values })}`);
  const upTo = (sequence, limit) => page({ order: 'newest', after: sequence + 1, limit });
  const { entries: [last], final } = await upTo(newest?.sequence ?? 0, 1);
  if (!last) return { entries: [], final };
  const [{ entries: [first] }, { entries }] = await Promise.all([page({ limit: 1 }),
    upTo(Math.min(last.sequence, Number(query.top) || Infinity), PLOTTED)]);
  return { first, last, entries, final };
}

function pager(id, { from, to }, { first, last }, listed) {
  const top = listed[0]?.sequence ?? first.sequence - 1;
  const bottom = listed.at(-1)?.sequence ?? first.sequence;
  const turn = (text, sequence) => Object.assign(anchor(address(id, { from, to, top: sequence < last.sequence && sequence }), text, text.toLowerCase()), { key: text });
  return [el('span', 'quiet', listed.length ? `Showing no. ${top} to no. ${bottom}.` : 'No entries on this page.'),
    top < last.sequence && [turn('Newest', last.sequence), turn('Newer', top + LISTED)],
    bottom > first.sequence && [turn('Older', bottom - 1), turn('Oldest', first.sequence + LISTED - 1)]];
}

export async function showStatement(get, account, query) {
  if (shown.query !== query) {
    shown = { account, query, transfers: new Map() };
    for (const name of ['from', 'to']) $('#period').elements[name].value = query[name] ?? '';
    say($('#export output'), '');
  }
  const { failure, ...found } = await read(get, account, query).catch((thrown) => {
    if (thrown.name === 'AbortError') throw thrown;
    return { failure: thrown, entries: [] };
  });
  const { first, last, entries, final } = found;
  const days = (query.from ? ` from ${query.from}` : '') + (query.to ? ` up to and including ${query.to}` : '');
  Object.assign(shown, { account, entries: entries.slice(0, LISTED) });
  say($('#selection'), failure ? 'bad' : '', failure ? `The entries could not be read. ${failure.message}` : !last ? `No entries${days}.`
    : `${count(last.sequence - first.sequence + 1, 'entry', 'entries')}${days}, which took the balance from ${digits(before(first))} to ${money(last.balance, account.currency)}.`,
  final === false && ' That period has not ended, so more may come.');
  draw($('#entries'), shown.entries.map(entryRow));
  draw($('#pager'), last && pager(account.id, query, found, shown.entries));
  plot(entries);
  lookUpTransfers(get, shown);
}

$('#period').addEventListener('submit', (event) => {
  event.preventDefault();
  location.hash = address(shown.account.id, fieldsOf(event.target));
});

// A link could not carry the token. And a proxy may end a broken download as if it were whole, so its last row is checked.
onSubmit($('#export'), async () => {
  const { account: { id }, query: { from, to } } = shown;
  if (search(fieldsOf($('#period'))) !== search({ from, to })) throw new Error('You have changed the days. Show them first, and then download.');
  const path = `accounts/${id}/entries?${search(periodOf({ from, to }))}`;
  const { entries: [last] } = await call(`${path}&order=newest&limit=1`);
  const file = await call(path, { headers: { Accept: 'text/csv' }, seconds: 3600, read: (response) => response.blob() });
  const [, reached = 0] = (await file.slice(-4096).text()).match(/\n\d+,(\d+),[^\n]*\n$/) ?? [];
  if (Number(reached) < (last?.sequence ?? 0)) throw new Error('The download broke off. Nothing was saved. Try again.');
  const name = `${['account', id, from && `from-${from}`, to && `to-${to}`].filter(Boolean).join('-')}.csv`;
  save(file, name);
  return ['good', `Downloaded ${name}. Its amounts are in minor units.`];
}, 'Nothing was saved. Try again.');
