// What is in doubt, the rulings that an operator can make, and their record.
import { $, badge, button, count, draw, duration, el, item, line, link, lowerCase, money, note, when } from './console-parts.js';
import { call } from './console-api.js';
import { confirmation } from './console-actions.js';
import { remark, rows } from './console-lists.js';
import { report } from './console-summary.js';

const ask = confirmation($('#resolve-dialog'));

let listing = { transactions: [], unreachable: [] };
let record = [];

/** What the page of an account, a transfer or a hold cannot tell by itself. */
export function warningAbout(kind, id) {
  const isPartOf = (transaction) => id.startsWith(`${transaction.id}-`);
  const doubt = listing.transactions.find((one) => (kind === 'account' ? one.accounts.map(String).includes(id) : isPartOf(one)));
  if (doubt) return `It is part of a transaction that is ${doubt.state}, so this page may not show all of that. The overview has the details.`;
  return record.some((made) => made.state === 'DAMAGED' && isPartOf(made))
    && 'Its transaction was DAMAGED. Unless that has been repaired, a part of it is missing: see the resolutions, and the entries of its accounts.';
}

/** The branches that a ruling gives up. One that has only a number may be on a database that is merely down. */
function writtenOff({ branches }) {
  const someUnknown = listing.unreachable.some((name) => !branches.some(({ database }) => database === name));
  return branches.filter(({ gid, database }) => !gid && !(someUnknown && /^database -?\d+$/.test(database))).map(({ database }) => database);
}

const needsOperator = (doubt) => doubt.state === 'BLOCKED' || doubt.state === 'DAMAGED' || (doubt.decision !== 'UNKNOWN' && writtenOff(doubt).length > 0);
const verb = (doubt) => ({ DAMAGED: 'Acknowledge', BLOCKED: 'Resolve' })[doubt.state] ?? 'Write off';
const branchText = ({ database, state }) => `${database}: ${lowerCase(state)}`;
const standing = (doubt) => `${doubt.state} (${doubt.branches.map(branchText).join(', ')})`;
const facts = (doubt) => JSON.stringify([doubt.state, doubt.decision, doubt.branches, doubt.allBranchesListed, doubt.repairable]);

/** The same request means something else in another state, so it is sent only while the dialog is still true. */
async function sendIfUnchanged(shown, route, body) {
  const { transactions } = await call('ops/in-doubt').catch((failure) => {
    throw new Error(`Nothing was sent. ${failure.message}`);
  });
  const now = transactions.find(({ id }) => id === shown.id);
  if (!now) throw new Error('Nothing was sent: this transaction is no longer in doubt. Any ruling on it is under “Resolutions”.');
  if (facts(now) !== facts(shown)) {
    throw new Error(`Nothing was sent: this transaction has changed, and is now ${standing(now)}. Close this, and look at it again.`);
  }
  return call(`ops/in-doubt/${encodeURIComponent(shown.id)}/${route}`, { body, seconds: 60 });
}

function askAbout(doubt, action, text, act) {
  const undecided = doubt.state === 'BLOCKED';
  Object.assign($('#resolve fieldset'), { hidden: !undecided, disabled: !undecided });
  $('#participants').hidden = !undecided || (doubt.allBranchesListed && !writtenOff(doubt).length);
  ask({ title: `${action} ${doubt.id}`, text: `It is ${standing(doubt)}. ${text}`, verb: action, act, ifUnsure: 'It may have been done. Trying again is safe.' });
}

const ruling = ({ state, outcome }) =>
  ({ DAMAGED: `DAMAGED, acknowledged (the decision was ${outcome})`, BLOCKED: `${outcome} by ruling` })[state] ?? `${outcome}, as already decided`;

function askToResolve(doubt) {
  const lost = writtenOff(doubt).join(', ');
  const text = [
    doubt.state === 'BLOCKED' ? 'Every branch will be ended the way that you choose. It cannot be undone.'
      : 'This takes the transaction off the list, and repairs nothing.',
    doubt.repairable && 'It also throws away the log’s note, from which Repair could still add the missing rows.',
    lost && `The branch on ${lost} is written off.`];
  askAbout(doubt, verb(doubt), text.filter(Boolean).join(' '), async ({ outcome = doubt.decision, reason, participants }) => {
    // People paste the names as a refusal or the API shows them, with brackets and quotes.
    const names = participants.match(/database -?\d+|[^\s,;[\]"'“”]+/g) ?? [];
    const made = await sendIfUnchanged(doubt, 'resolve', { outcome, reason, participants: names });
    return [made.state === 'BLOCKED' ? 'good' : 'warn', `Recorded for ${made.id}: ${ruling(made)}.`];
  });
}

function askToRepair(doubt) {
  askAbout(doubt, 'Repair', 'This adds the missing rows from the log’s note, and then acknowledges the transaction.', async ({ reason }) => {
    const { id, entries, transfers, holds, warnings } = await sendIfUnchanged(doubt, 'repair', { reason });
    return [warnings.length ? 'warn' : 'good', `Repaired ${id}: ${count(entries, 'entry', 'entries')} added, for `
      + `${count(transfers.length, 'transfer')} and ${count(holds.length, 'hold')}. Run the audit to check.`, warnings.map((text) => `\n${text}`)];
  });
}

function heldUp({ id, transfers, holds, accounts }) {
  const leg = ({ amount, from, to }, index) => [index > 0 && ', ', `${money(amount)} from `, link('account', from), ' to ', link('account', to)];
  const command = (one) => item(one.id, one.legs ? one.legs.map(leg) : ['a hold of ', leg(one, 0)],
    one.reference && [' (', el('bdi', '', one.reference), ')'], ' ', link(one.legs ? 'transfer' : 'hold', one.id));
  const commands = [...transfers, ...holds];
  return accounts.length + commands.length > 0 && el('ul', 'quiet', remark('It is about:'),
    commands.length ? rows(id, commands, command) : rows(id, accounts, (account) => item(account, 'account ', link('account', account))));
}

function doubtRow(doubt) {
  const branch = (one) =>
    Object.assign(badge({ COMMITTED: 'good', UNREACHABLE: 'bad' }[one.state] ?? 'quiet', branchText(one)), { title: one.gid });
  return item(doubt.id,
    line(badge(needsOperator(doubt) ? 'bad' : 'warn', doubt.state), el('code', '', doubt.id), el('span', 'quiet', `for ${duration(doubt.ageSeconds)}`)),
    line(doubt.branches.map(branch)),
    note('', doubt.advice),
    heldUp(doubt),
    needsOperator(doubt) && line(doubt.repairable && button('Repair…', 'repair', () => askToRepair(doubt)),
      button(`${verb(doubt)}…`, doubt.repairable ? 'resolve plain' : 'resolve', () => askToResolve(doubt))));
}

export function showDoubts(latest) {
  listing = latest;
  const { transactions, unreachable, foreign } = latest;
  draw($('#doubts'), rows('doubts', transactions.toSorted((one, other) => needsOperator(other) - needsOperator(one)), doubtRow));
  draw($('#doubt-note'), unreachable.length ? `Could not look at ${unreachable.join(', ')}, which may hold more.`
    : transactions.length ? '' : foreign.length ? 'Nothing of Handfast’s is in doubt.' : 'Nothing is in doubt.');
  draw($('#foreign'), rows('foreign', foreign, ({ database, gid, ageSeconds }) => item(database + gid,
    `Prepared by other software on ${database} for ${duration(ageSeconds)}: `, el('code', '', gid), '. Its locks can block accounts until its owner ends it.')));
  report('doubts',
    transactions.some(needsOperator) && ['bad', 'Needs an operator'],
    unreachable.length > 0 && ['warn', 'Partly unavailable'],
    !transactions.every(needsOperator) && ['warn', 'Recovering'],
    foreign.length > 0 && ['warn', 'Other software holds locks']);
}

export function showResolutions(resolutions) {
  record = resolutions;
  $('#record').hidden = !resolutions.length;
  draw($('#resolutions'), rows('resolutions', resolutions.toReversed(), (made) => item(made.id + made.time,
    line(el('strong', made.state === 'DAMAGED' ? 'bad' : '', ruling(made)), el('code', '', made.id),
      el('span', 'quiet', `by ${made.operator}, ${when(made.time)}`)),
    note('', made.reason),
    note('warn', made.writtenOff.length > 0 && `Written off: ${made.writtenOff.join(', ')}`))));
}
