import { $, badge, call, count, el, line, onSubmit, setText } from './console-parts.js';
import { refreshAccount } from './console-account.js';
import { aMoveWaits, holdings, refreshMoves } from './console-moves.js';

const POINTS = 120;
const MAX_SHOWN = 5;

// ---- What is shown

function showDatabases({ ranges, differences }, health) {
  const databases = { ...Object.fromEntries(ranges.map((range) => [range.shard, {}])), ...health.components?.db?.components };
  const rows = Object.entries(databases).sort(([one], [other]) => one.localeCompare(other)).map(([name, { status, details = {} }]) => {
    const own = ranges.filter((range) => range.shard === name).map((range) => `${range.first}–${range.last}`);
    return el('li', '',
      line(el('strong', '', name), el('span', 'quiet', own.length ? `ids ${own.join(', ')}` : 'no ids'),
        status === 'UP' ? badge('good', 'up') : badge('bad', status ? 'down' : 'not configured')),
      ...[status === 'UP' && holdings(name), details.reason, ...(details.warnings ?? [])].filter(Boolean).map((text) => el('p', 'quiet', text)));
  });
  $('#shards').replaceChildren(...rows);
  $('#differences').replaceChildren(...some(differences, String).map((text) => el('li', '', text)));
}

function showInstances(health) {
  const { status, details = {} } = health.components?.decisionLog ?? {};
  const rows = (details.instances ?? []).map((instance) =>
    el('li', '', line(el('code', '', instance.id), el('span', 'quiet', instance.self ? 'this one' : ''),
      instance.beating ? badge('good', 'running') : badge('warn', 'silent'))));
  rows.push(el('li', '',
    line(el('span', '', details.notCounted ? 'Shared decision log' : 'Decision log on disk'),
      status === 'UP' ? badge('good', 'up') : badge('bad', 'down')),
    ...[details.reason, ...Object.values(details.notCounted ?? {})].filter(Boolean).map((text) => el('p', 'quiet', text))));
  $('#instances').replaceChildren(...rows);
}

const needsOperator = (doubt) => doubt.state === 'BLOCKED' || doubt.state === 'DAMAGED';
const verb = (doubt) => ({ DAMAGED: 'Acknowledge', BLOCKED: 'Resolve' })[doubt.state] ?? 'Write off';
const unconfigured = (doubt) => doubt.branches.filter((branch) => !branch.gid).map((branch) => branch.database);
const some = (items, show) =>
  items.slice(0, MAX_SHOWN).map(show).concat(items.length > MAX_SHOWN ? [`and ${items.length - MAX_SHOWN} more`] : []);

function doubtRow(doubt) {
  const branch = ({ database, state, gid }) =>
    Object.assign(badge(state === 'COMMITTED' ? 'good' : state === 'UNREACHABLE' ? 'bad' : 'quiet',
      `${database}: ${state.toLowerCase().replace('_', ' ')}`), { title: gid });
  const transfer = ({ legs, reference }) =>
    legs.map((leg) => `${leg.amount} from ${leg.from} to ${leg.to}`).join(', ') + (reference ? ` (${reference})` : '');
  const hold = ({ amount, from, to }) => `a hold of ${amount} on ${from} for ${to}`;
  const commands = [...doubt.transfers.map(transfer), ...doubt.holds.map(hold)];
  const held = commands.length ? some(commands, String).join('; ')
    : doubt.accounts.length ? `accounts ${some(doubt.accounts, String).join(', ')}` : '';
  const row = el('li', '',
    line(badge(needsOperator(doubt) ? 'bad' : 'warn', doubt.state), el('code', '', doubt.id), el('span', 'quiet age')),
    line(...doubt.branches.map(branch)),
    el('p', '', doubt.advice),
    el('p', 'quiet', held && `Holds up ${held}.`));
  if (needsOperator(doubt) || (unconfigured(doubt).length && doubt.decision !== 'UNKNOWN')) {
    const button = el('button', '', `${verb(doubt)}…`);
    button.addEventListener('click', () => askToResolve(doubt));
    row.append(button);
  }
  return row;
}

/** Rows are kept while nothing but their age changes, so that the focus and a selection stay where they are. */
let doubtRows = new Map();

function showDoubts({ transactions, unreachable, foreign }) {
  const list = $('#doubts');
  doubtRows = new Map(transactions.map(({ ageSeconds, ...doubt }) => {
    const key = JSON.stringify(doubt);
    const row = doubtRows.get(key) ?? doubtRow(doubt);
    row.querySelector('.age').textContent = `for ${ageSeconds < 120 ? `${ageSeconds} s` : `${Math.floor(ageSeconds / 60)} min`}`;
    return [key, row];
  }));
  const wanted = [...doubtRows.values()];
  [...list.children].filter((row) => !wanted.includes(row)).forEach((row) => row.remove());
  list.append(...wanted.filter((row) => !row.isConnected));
  setText($('#doubt-note'), unreachable.length ? `Could not look at ${unreachable.join(', ')}, which may hold more.`
    : transactions.length ? '' : 'Nothing is in doubt.');
  $('#foreign').replaceChildren(...some(foreign, (one) => `Prepared by other software on ${one.database}: ${one.gid}`)
    .map((text) => el('li', '', text)));
}

function showResolutions(resolutions) {
  $('#record').hidden = !resolutions.length;
  $('#resolutions').replaceChildren(...resolutions.slice(-MAX_SHOWN).reverse().map((made) =>
    el('li', '', line(el('strong', '', made.outcome), el('code', '', made.id),
      el('span', 'quiet', `by ${made.operator}, ${new Date(made.time).toLocaleString()}`)), el('p', '', made.reason),
      el('p', 'quiet', made.writtenOff.length ? `Written off: ${made.writtenOff.join(', ')}` : ''))));
}

const samples = [];
let lastReading;

function plot(figure, headline, caption, ...series) {
  const top = Math.max(1, ...series.flat().filter((value) => value !== null));
  figure.querySelectorAll('path').forEach((path, index) => {
    const values = series[index];
    path.setAttribute('d', values.map((value, i) => (value === null ? ''
      : `${i && values[i - 1] !== null ? 'L' : 'M'}${POINTS - values.length + i} ${40 - (40 * value) / top}h0`)).join(''));
  });
  figure.querySelector('.figure').textContent = headline;
  figure.querySelector('figcaption').textContent = caption(Math.ceil(top).toLocaleString('en'));
}

function showTraffic(reading) {
  const before = lastReading;
  lastReading = reading;
  if (before && reading.uptimeMillis > before.uptimeMillis && reading.transfers >= before.transfers) {
    const requests = reading.requests.map((n, i) => n - before.requests[i]);
    const total = requests.reduce((sum, n) => sum + n, 0);
    const percentile = (share) => {
      let seen = 0;
      return total > 0 ? reading.boundsMillis[requests.findIndex((n) => (seen += n) >= share * total)] : null;
    };
    const rate = (1000 * (reading.transfers - before.transfers)) / (reading.uptimeMillis - before.uptimeMillis);
    samples.push({ rate, p50: percentile(0.5), p99: percentile(0.99) });
    samples.splice(0, samples.length - POINTS);
  }
  const { rate = 0, p50 = null, p99 = null } = samples.at(-1) ?? {};
  const ms = (value) => `${value < 10 ? value.toFixed(1) : Math.round(value)} ms`;
  plot($('#rate'), `${count(Math.round(rate), 'transfer')} a second`,
    (top) => `About two minutes, from 0 to ${top}.`, samples.map((sample) => sample.rate));
  plot($('#latency'), p50 === null ? 'No transfers just now' : `p50 ${ms(p50)}, p99 ${ms(p99)}`,
    (top) => `p50 solid and p99 dotted, from 0 to ${top} ms.`, samples.map((sample) => sample.p50), samples.map((sample) => sample.p99));
}

function showSummary(health, { transactions, unreachable }) {
  const [tone, text] = transactions.some(needsOperator) ? ['bad', 'Needs an operator']
    : health.status !== 'UP' || unreachable.length ? ['warn', 'Partly unavailable']
      : transactions.length ? ['warn', 'Recovering'] : aMoveWaits() ? ['warn', 'A move waits'] : ['good', 'All is well'];
  setText($('#summary'), text, `badge ${tone}`);
}

let lastHeard;

async function refresh() {
  try {
    const answers = await Promise.all(['ops/status', 'ops/in-doubt', 'ops/resolutions', 'actuator/health'].map((path) => call(path)));
    const refusal = answers.find(({ status }) => status === 401 || status === 403);
    const wasSignedOut = !$('#sign-in').hidden;
    $('#sign-in').hidden = !refusal;
    $('main').hidden = Boolean(refusal);
    if (refusal) {
      setText($('#summary'), 'Signed out', 'badge quiet');
      if (!wasSignedOut) $('#sign-in input').focus();
    } else {
      const [status, inDoubt, record, health] = answers.map((answer) => answer.json);
      refreshMoves();
      refreshAccount();
      showDatabases(status, health);
      showInstances(health);
      showDoubts(inDoubt);
      showResolutions(record.resolutions);
      showTraffic(status.traffic);
      showSummary(health, inDoubt);
    }
    lastHeard = new Date();
    $('#lost').hidden = true;
  } catch {
    setText($('#summary'), 'No contact', 'badge bad');
    setText($('#lost'), `Lost contact with the service. Still trying.${lastHeard ? ` What is shown is from ${lastHeard.toLocaleTimeString()}.` : ''}`);
    $('#lost').hidden = false;
  }
  $('main').classList.toggle('stale', !$('#lost').hidden);
}

// ---- What can be done

let resolving;

function askToResolve(doubt) {
  resolving = doubt;
  const decided = doubt.state !== 'BLOCKED';
  const lost = unconfigured(doubt).join(', ');
  $('#resolve').reset();
  $('#resolve output').textContent = '';
  $('#resolve-title').textContent = `${verb(doubt)} ${doubt.id}`;
  $('#resolve-what').textContent = (decided
    ? 'This takes the transaction off the list, and repairs nothing.'
    : 'Every branch will be ended this way. It cannot be undone.') + (lost && ` The branch on ${lost} is written off.`);
  $('#resolve fieldset').hidden = decided;
  $('#participants').hidden = decided || (doubt.allBranchesListed && !lost);
  if (decided) $('#resolve').elements.outcome.value = doubt.decision;
  $('#resolve-dialog').showModal();
}

$('#cancel').addEventListener('click', () => $('#resolve-dialog').close());

onSubmit($('#resolve'), async (form) => {
  const body = { ...form, participants: form.participants.match(/database -?\d+|[^\s,]+/g) ?? [] };
  const { ok, json } = await call(`ops/in-doubt/${encodeURIComponent(resolving.id)}/resolve`, { body, seconds: 30 });
  if (!ok) return ['bad', json.detail];
  $('#resolve-dialog').close();
  $('#doubt-title').focus();
  return ['', ''];
}, 'The service did not answer. Look at the resolutions before you try again.');

onSubmit($('#sign-in'), async ({ token }) => {
  sessionStorage.setItem('token', token.trim());
  const { ok, json } = await call('ops/status').catch((failure) => {
    sessionStorage.removeItem('token');
    throw failure;
  });
  if (!ok) sessionStorage.removeItem('token');
  $('#sign-in').reset();
  return ok ? ['', ''] : ['bad', json.detail];
}, 'The service did not answer, or that cannot be a token.');

onSubmit($('#audit'), async () => {
  const { ok, json } = await call('ops/audit', { seconds: 600 });
  if (!ok) return ['bad', json.detail];
  const size = `${count(json.accounts, 'account')} and ${count(json.transfers, 'transfer')}`;
  const totals = Object.entries(json.totals).map(([currency, total]) => `${currency}: ${total.balance} now, ${total.opening} at opening`);
  return json.balanced ? ['good', [`The books balance, over ${size}.`, ...totals].join('\n')]
    : ['bad', [`${count(json.problemCount, 'problem')} in ${size}.`, ...totals, ...json.problems].join('\n')];
});

const trimmed = (fields) =>
  Object.fromEntries(Object.entries(fields).map(([name, value]) => [name, value.trim()]).filter(([, value]) => value));

onSubmit($('#account'), async (fields) => {
  const { ok, status, json } = await call('accounts', { body: trimmed(fields), seconds: 60 });
  return ok ? ['good', `Account ${json.id} ${status === 201 ? 'is open' : 'was already open'}, with ${json.balance} ${json.currency}.`]
    : ['bad', json.detail];
});

/** The same values keep their key until they have a final answer, so that sending again cannot pay twice. */
let attempt = {};

onSubmit($('#transfer'), async (fields) => {
  const body = trimmed(fields);
  if (attempt.values !== JSON.stringify(body)) {
    attempt = { values: JSON.stringify(body), key: `console-${crypto.getRandomValues(new Uint32Array(4)).join('-')}` };
  }
  const { ok, status, json } = await call('transfers', { body, headers: { 'Idempotency-Key': attempt.key }, seconds: 60 });
  if (status < 500 && status !== 409) attempt = {};
  if (ok) return [status === 201 ? 'good' : 'warn', `${json.status}: ${json.id}`];
  return [status === 504 ? 'warn' : 'bad', json.detail];
}, 'The service did not answer. Sending the same again is safe.');

for (;;) {
  await refresh();
  await new Promise((resume) => setTimeout(resume, 1000));
}
