// The page of one account, at #account/ID.
import { $, badge, call, el, line, setText } from './console-parts.js';

const PLOTTED = 200;
const LISTED = 10;
const TONES = { OPEN: 'good', FROZEN: 'warn', CLOSED: 'quiet' };

const wanted = () => location.hash.match(/^#account\/(\d+)$/)?.[1];
const amount = (value, signDisplay = 'auto') => BigInt(value).toLocaleString('en', { signDisplay });
const when = (time) => new Date(time).toLocaleString([], { timeZoneName: 'short' });
const link = (id) => Object.assign(el('a', '', String(id)), { href: `#account/${id}` });

/** Rows stay while they are the same, and so do the focus and a selection. */
function showRows(list, items, row, ...notes) {
  const key = JSON.stringify([items, notes]);
  if (list.dataset.key === key) return;
  list.dataset.key = key;
  list.replaceChildren(...items.map(row), ...notes.filter(Boolean).map((note) => el('li', 'quiet', note)));
}

/** Steps from entry to entry, beginning with the balance before the oldest. */
function plotBalance(account, entries) {
  const oldest = entries.at(-1);
  const values = oldest ? [BigInt(oldest.balance) - BigInt(oldest.amount), ...entries.map((entry) => BigInt(entry.balance)).reverse()]
    : [BigInt(account.balance)];
  const low = values.reduce((one, other) => (one < other ? one : other));
  const high = values.reduce((one, other) => (one > other ? one : other));
  const y = (value) => (high === low ? 20 : 40 - (40 * Number(value - low)) / Number(high - low));
  $('#balance path').setAttribute('d',
    `M0 ${y(values[0])}${values.map((value, i) => `V${y(value)}H${(119 * (i + 1)) / values.length}`).join('')}`);
  setText($('#balance figcaption'), oldest
    ? `From ${amount(low)} to ${amount(high)}, one step for each entry since ${when(oldest.time)}.` : 'No entries yet.');
}

function show(account, { holds, next }, { entries }) {
  setText($('#account-status'), account.status.toLowerCase(), `badge ${TONES[account.status]}`);
  setText($('#balance .figure'), `${amount(account.balance)} minor units of ${account.currency}`);
  setText($('#funds'), `${amount(account.held)} held, ${amount(account.available)} available, `
    + `overdraft limit ${amount(account.overdraftLimit)}.`);
  plotBalance(account, entries);
  showRows($('#holds'), holds, (hold) => el('li', '',
    line(el('strong', '', amount(hold.amount)), el('span', '', 'for ', link(hold.to)), el('span', '', hold.reference ?? '')),
    el('p', 'quiet', hold.expiresAt ? `Expires ${when(hold.expiresAt)}` : 'Never expires'), el('code', 'quiet', hold.id)),
  !holds.length && 'Nothing is held.', next && 'There are more.');
  showRows($('#entries'), entries.slice(0, LISTED), (entry) => el('li', '',
    line(el('strong', '', amount(entry.amount, 'always')), el('span', '', entry.amount < 0 ? 'to ' : 'from ', link(entry.counterparty)),
      el('span', '', entry.reference ?? ''), badge('quiet', amount(entry.balance))),
    el('p', 'quiet', when(entry.time))),
  !entries.length && 'No entries yet.');
}

let asking;

/** A shard that is down does not hold up the rest of the console, so nothing waits for this. */
export async function refreshAccount() {
  const id = wanted();
  if (id === undefined || asking === id) return;
  asking = id;
  const answers = await Promise.all(['', `/holds?limit=${LISTED}`, `/entries?order=newest&limit=${PLOTTED}`]
    .map((part) => call(`accounts/${id}${part}`, { seconds: 30 }).catch(() => ({ json: { detail: 'The service did not answer.' } }))));
  if (asking === id) asking = undefined;
  if (id !== wanted()) return;
  const failure = answers.find(({ ok }) => !ok);
  setText($('#account-problem'), failure?.json.detail ?? '');
  $('#account-page').classList.toggle('unknown', Boolean(failure));
  if (!failure) show(...answers.map((answer) => answer.json));
}

function turnPage() {
  const id = wanted();
  $('main').classList.toggle('on-account', id !== undefined);
  $('#account-page').classList.add('unknown');
  setText($('#account-title'), `Account ${id ?? ''}`);
  setText($('#account-problem'), '');
  if (id !== undefined) $('#account-title').focus();
  refreshAccount();
}

$('#look-up').addEventListener('submit', (event) => {
  event.preventDefault();
  location.hash = `account/${event.target.elements.id.value.trim()}`;
});
addEventListener('hashchange', turnPage);
turnPage();
