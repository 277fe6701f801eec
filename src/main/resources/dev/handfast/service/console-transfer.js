// The pages of one transfer and of one hold.
import { $, draw, el, item, line, link, lowerCase, money, note, pairs, say, when } from './console-parts.js';
import { currencyOf, reason } from './console-api.js';
import { pagedRows } from './console-lists.js';

const TONES = { COMMITTED: 'good', CAPTURED: 'good', REFUSED: 'bad', RELEASED: 'quiet', EXPIRED: 'quiet' };
const OUTCOMES = { COMMITTED: 'The money has moved.', COMMITTING: 'The payment is final, and one shard has yet to show it.' };

const fact = (name, ...value) => value[0] && [el('dt', '', name), el('dd', '', value)];

/** One at a time, since a hundred requests would keep the rest of the console waiting. */
async function currenciesOf(legs) {
  const currencies = new Map();
  for (const from of new Set(legs.map((leg) => leg.from))) currencies.set(from, await currencyOf(from));
  return currencies;
}

function show(kind, subject, currencies, ...facts) {
  const leg = ({ from, to, amount, reversed }) =>
    note('', el('strong', '', money(amount, currencies.get(from))), ' from ', link('account', from), ' to ', link('account', to),
      subject.legs?.length > 1 && reversed && `, of which ${money(reversed)} refunded`);
  say($(`#${kind}-status`), `badge ${TONES[subject.status] ?? 'warn'}`, lowerCase(subject.status));
  draw($(`#${kind}-facts`), fact('Amount', (subject.legs ?? [subject]).map(leg)), fact('Time', when(subject.time)), facts,
    fact('Reference', subject.reference), fact('Idempotency key', subject.key), fact('Metadata', subject.metadata && pairs(subject.metadata)));
}

export async function showTransfer(get, id) {
  const transfer = await get(`transfers/${id}`);
  const currencies = await currenciesOf(transfer.legs);
  // A sum over several legs could add two currencies.
  const sum = (amount) => transfer.legs.length === 1 && money(amount, currencies.get(transfer.from));
  const refundRow = (refund) => item(refund.id, line(el('strong', '', sum(refund.amount)), when(refund.time), link('transfer', refund.id)));
  const refunds = transfer.reversals && await pagedRows(get, `transfers/${id}/reversals`, 'reversals', refundRow);
  get.throwIfLeft();
  show('transfer', transfer, currencies,
    fact('Outcome', OUTCOMES[transfer.status] ?? `No money moved. ${reason(transfer)}`),
    fact('Forced', transfer.force && 'It was not checked for funds or freezes.'),
    fact('Refund of', transfer.reverses && link('transfer', transfer.reverses)),
    fact('Capture of the hold', transfer.hold && link('hold', transfer.hold), transfer.final === false && ', in part'),
    fact('Refunded', refunds && sum(transfer.reversed)),
    fact('Refunds', refunds ? el('ul', 'refunds', refunds) : transfer.status !== 'REFUSED' && !transfer.reverses && 'None'));
}

export async function showHold(get, id) {
  const hold = await get(`holds/${id}`);
  const currencies = await currenciesOf([hold]);
  get.throwIfLeft();
  show('hold', hold, currencies,
    fact('Expires', hold.expiresAt ? when(hold.expiresAt) : hold.status === 'HELD' && 'Never'),
    fact('Ended', hold.endedAt && when(hold.endedAt)),
    fact('Captured', hold.captured && money(hold.captured, currencies.get(hold.from)), hold.transferId && [', last by ', link('transfer', hold.transferId)]),
    fact('Still held', hold.status === 'HELD' && hold.captured && money(BigInt(hold.amount) - BigInt(hold.captured), currencies.get(hold.from))));
}
