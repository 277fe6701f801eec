// The forms that open an account and pay.
import { $, button, draw, el, item, line, link, money, note, say, when } from './console-parts.js';
import { call, currencyOf, json, kept } from './console-api.js';
import { failed, onSubmit } from './console-actions.js';

onSubmit($('#account'), async (body) => {
  const read = async (response) => ({ ...await json(response), isNew: response.status === 201 });
  const { id, isNew, balance, currency } = await call('accounts', { body, seconds: 60, read });
  return ['good', 'Account ', link('account', id), ` ${isNew ? 'is open' : 'was opened earlier'}, with ${money(balance, currency)}.`];
}, 'It may have been opened. Trying again is safe.');

const form = $('#transfer');

const describe = ({ from, to, amount, reference }, currency) =>
  [`${money(amount, currency)} from `, link('account', from), ' to ', link('account', to), reference && [' (', el('bdi', '', reference), ')']];

/** The idempotency key of each payment that has no final answer, by its values. It is stored before it is sent. */
const unsettled = () => kept.get('payments') ?? {};
const setKey = (values, key) => kept.set('payments', { ...unsettled(), [values]: key });

function showUnsettled() {
  draw($('#unsettled'), Object.keys(unsettled()).map((values) => item(values,
    note('warn', 'No final answer yet for ', describe(JSON.parse(values)), '. Sending it again from this tab cannot pay twice.'),
    line(button('Send again', 'plain again', () => {
      Object.entries(JSON.parse(values)).forEach(([name, value]) => { form.elements[name].value = value; });
      form.requestSubmit();
    }), button('Forget it', 'plain forget', () => {
      setKey(values, undefined);
      form.reset();
      say(form.querySelector('output'), 'warn', 'Forgotten, but it may have been paid: ', describe(JSON.parse(values)), '. Look at the payer’s entries.');
      showUnsettled();
    })))));
}

const receipt = (paid) => [paid.status === 'COMMITTED' ? 'good' : 'warn',
  paid.replayed ? 'Already paid, and not paid again: ' : 'Paid ', describe(paid, paid.currency), ` at ${when(paid.time)}. `,
  paid.status === 'COMMITTING' && 'That is final, but one shard will show it later. ', link('transfer', paid.id)];

async function pay(body, values) {
  const key = unsettled()[values] ?? `console-${crypto.getRandomValues(new Uint32Array(4)).join('-')}`;
  setKey(values, key);
  kept.set('paid', null);
  const read = async (response) => ({ ...await json(response), replayed: response.headers.has('Idempotent-Replayed') });
  const paid = await call('transfers', { body, headers: { 'Idempotency-Key': key }, seconds: 60, read });
  paid.currency = await currencyOf(paid.from);
  // The answer may come just as the page is reloaded, and the new page must show it.
  kept.set('paid', paid);
  setKey(values, undefined);
  // To pay the same again, one has to type it again.
  form.reset();
  return receipt(paid);
}

onSubmit(form, async ({ from, to, amount, reference }) => {
  // 007 and 7 are the same payment.
  const body = { from: `${BigInt(from)}`, to: `${BigInt(to)}`, amount: `${BigInt(amount)}`, reference };
  const values = JSON.stringify(body);
  try {
    return await pay(body, values);
  } catch (failure) {
    // Any other failure, such as a 503 or an expired token, says nothing of an earlier attempt.
    const refused = failure.problem?.status === 422 || failure.problem?.code === 'invalid-request';
    if (refused) setKey(values, undefined);
    const [tone, words] = failed(form, failure, 'The payment may have been made.');
    return [tone, refused && 'Not paid. ', words, failure.problem?.id && [' ', link('transfer', failure.problem.id)]];
  } finally {
    showUnsettled();
  }
});

showUnsettled();
if (kept.get('paid')) say(form.querySelector('output'), ...receipt(kept.get('paid')));
