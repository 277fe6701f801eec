// The audit. Its last result outlives a reload, says when it was true, and is withdrawn when damage shows.
import { $, count, digits, draw, money, note, say, when } from './console-parts.js';
import { call, kept } from './console-api.js';
import { onSubmit } from './console-actions.js';
import { remark, rows } from './console-lists.js';
import { report } from './console-summary.js';

const form = $('#audit');
const damagedIn = (items) => items.filter(({ state }) => state === 'DAMAGED').map(({ id }) => id);

/** The ids of the damaged transactions, whether listed or acknowledged. */
let damage = [];

function result(audit, outdated) {
  const size = `${count(audit.accounts, 'account')} and ${count(audit.transfers, 'transfer')}`;
  const totals = Object.entries(audit.totals).map(([currency, { balance, opening }]) =>
    note('quiet', `The balances came to ${money(balance, currency)}, and the opening balances to ${digits(opening)}.`));
  if (!audit.balanced) {
    return [note('bad', `At ${when(audit.time)} the audit found ${count(audit.problemCount, 'problem')} in ${size}. Amounts are in minor units.`), totals];
  }
  return !outdated && [note('good', `The books balanced at ${when(audit.time)}, over ${size}.`), totals];
}

export function showAudit({ transactions, unreachable }, resolutions) {
  const audit = kept.get('audit');
  const witnessed = [...new Set([...kept.get('damage') ?? [], ...damagedIn(transactions)])];
  kept.set('damage', witnessed);
  damage = [...witnessed, ...damagedIn(resolutions)];
  // Rulings are on record for ever, so one from before this tab's time is no reason to audit.
  const due = (audit ? damage : witnessed).some((id) => !audit?.damage.includes(id));
  const { problems = [], problemCount = 0 } = audit ?? {};
  draw($('#audit-result'), note('warn', unreachable.length > 0 && `${unreachable.join(', ')} does not answer, and an audit needs every shard.`),
    note('warn', due && 'A damaged transaction has shown up, and no audit here has looked at the books since.'),
    audit && result(audit, due));
  draw($('#findings'), rows('findings', problems, (text) => remark(text, '')), problemCount > problems.length
    && remark(`The audit names only the first ${digits(problems.length)} of ${digits(problemCount)}. Mend those and run it again to see the rest.`));
  report('audit', problemCount > 0 && ['bad', 'The audit found problems'], due && ['warn', 'An audit is due']);
}

onSubmit(form, async () => {
  const start = { time: Date.now(), damage };
  say(form.querySelector('output'), 'quiet', `Running since ${when(start.time)}. It takes as long as reading the whole ledger.`);
  kept.set('audit', { ...await call('ops/audit?limit=1000', { seconds: 6 * 3600 }), ...start });
  return [''];
}, 'The books were not checked.');
