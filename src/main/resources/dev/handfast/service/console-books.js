// The cards about the books as a whole: a search, the feed and the trial balance.
import { $, badge, count, draw, el, item, line, link, lowerCase, money, note, save, when } from './console-parts.js';
import { call } from './console-api.js';
import { onSubmit } from './console-actions.js';

const SHOWN = 100;

const describe = (subject) => (subject.legs ?? [subject]).slice(0, 3)
  .map(({ from, to, amount }) => el('span', '', el('strong', '', money(amount)), ' from ', link('account', from), ' to ', link('account', to)));

const foundRow = (kind, subject) => item(subject.id,
  line(describe(subject), subject.legs?.length > 3 && 'and more', badge('quiet', lowerCase(subject.status))),
  note('quiet small', `${subject.reverses ? 'Refund' : kind === 'hold' ? 'Hold' : 'Transfer'} `, link(kind, subject.id), `, ${when(subject.time)}`));

onSubmit($('#search'), async ({ by, name, text }) => {
  draw($('#found'));
  const query = new URLSearchParams({ limit: SHOWN, ...(by === 'key' ? { payer: name, key: text } : { [`metadata.${name}`]: text }) });
  const [held, paid] = await Promise.all([call(`holds?${query}`), call(`transfers?${query}`)]);
  draw($('#found'), held.holds.map((hold) => foundRow('hold', hold)), paid.transfers.map((transfer) => foundRow('transfer', transfer)));
  return ['', `${count(held.holds.length, 'hold')} and ${count(paid.transfers.length, 'transfer')}.`, (held.next || paid.next) && ' Those are the oldest, and there are more.'];
});

const eventRow = ({ id, type, time, by, transfer, hold, account }) => item(id,
  line(el('strong', '', type), account ? link('account', account.id) : link(hold ? 'hold' : 'transfer', (hold ?? transfer).id)),
  note('quiet small', 'By ', el('bdi', '', by), `, ${when(time)}`));

onSubmit($('#feed'), async () => {
  const { next } = await call('events?after=now');
  const { events, unreachable } = await call(`events?after=${next}&limit=10&wait=20`);
  draw($('#events'), events.map(eventRow));
  return [unreachable.length ? 'warn' : '', events.length ? `${count(events.length, 'event')} came.` : 'No event came in 20 s.',
    unreachable.length > 0 && ` Those of ${unreachable.join(', ')} are delayed.`];
});

// A proxy may end a broken download as if it were whole, so no account may follow its last row.
onSubmit($('#trial'), async ({ day }) => {
  const at = `${day}T23:59:59.999999Z`;
  const read = async (response) => ({ file: await response.blob(), final: response.headers.get('Statement-Final') === 'true' });
  const { file, final } = await call(`accounts?at=${at}`, { headers: { Accept: 'text/csv' }, seconds: 3600, read });
  const end = await file.slice(-32_768).text();
  let after = end.match(/\n(\d+),[^\n]*\n$/)?.[1] ?? '';
  while (after !== null) {
    const { accounts, next } = await call(`accounts?at=${at}&limit=1000&after=${after}`);
    if (accounts.length || !end.endsWith('\n')) throw new Error('The download broke off, or accounts were opened meanwhile. Nothing was saved. Try again.');
    after = next;
  }
  save(file, `trial-balance-${day}.csv`);
  return [final ? 'good' : 'warn', `Downloaded trial-balance-${day}.csv. Its amounts are in minor units.`, !final && ' That day has not ended, so it may not balance.'];
}, 'Nothing was saved. Try again.');
