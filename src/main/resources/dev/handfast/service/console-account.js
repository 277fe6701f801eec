// The page of one account: its funds, its holds, and who changed it.
import { $, digits, draw, el, item, line, link, lowerCase, money, note, pairs, say, when } from './console-parts.js';
import { pagedRows } from './console-lists.js';
import { showStatement } from './console-statement.js';
import { report } from './console-summary.js';

const TONES = { OPEN: 'good', CLOSED: 'quiet' };

const holdRow = (hold) => item(hold.id,
  line(el('strong', '', money(BigInt(hold.amount) - BigInt(hold.captured ?? 0))), el('span', '', 'for ', link('account', hold.to)), el('bdi', '', hold.reference)),
  note('quiet', hold.expiresAt ? `Expires ${when(hold.expiresAt)}. ` : 'Never expires. ', link('hold', hold.id)));

const changeRow = (change) => item(change.sequence,
  line(el('strong', '', lowerCase(change.status)), `with an overdraft limit of ${money(change.overdraftLimit)}`),
  note('quiet', `By ${change.operator}, ${when(change.time)}`));

/**
 * The account and its entries are separate reads, between which it may be paid. So the page goes by the newest entry,
 * and ends the statement there. If the balance differs although no entry has come, the books are wrong.
 */
async function readAccount(get, path) {
  const readNewest = async () => (await get(`${path}/entries?order=newest&limit=1`)).entries[0];
  const newest = await readNewest();
  const account = await get(path);
  const balance = newest?.balance ?? account.openingBalance;
  const broken = balance !== account.balance && (await readNewest())?.sequence === newest?.sequence;
  return { ...account, newest, ...(broken ? { byEntries: balance } : { balance }) };
}

export async function showAccount(get, id, query) {
  const path = `accounts/${id}`;
  const account = await readAccount(get, path);
  const [holds, changes] = await Promise.all([
    pagedRows(get, `${path}/holds`, 'holds', holdRow, 'Nothing is held.'),
    pagedRows(get, `${path}/changes`, 'changes', changeRow, 'None since it was opened.'),
    showStatement(get, account, query)]);
  say($('#account-status'), `badge ${TONES[account.status] ?? 'warn'}`, lowerCase(account.status));
  draw($('#balance .figure'), money(account.balance, account.currency));
  draw($('#funds'), `In minor units: ${digits(account.held)} held, ${digits(BigInt(account.balance) - BigInt(account.held))} available, `
    + `overdraft limit ${digits(account.overdraftLimit)}, opened with ${digits(account.openingBalance)}.`,
  pairs(account.metadata),
  note('bad', 'byEntries' in account && `Its entries come to ${money(account.byEntries)} instead. Run the audit.`));
  report('page', 'byEntries' in account && ['bad', 'This balance is wrong']);
  draw($('#holds'), holds);
  draw($('#changes'), changes);
}
