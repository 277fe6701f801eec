// Shows the page that the address names: #account/ID, #transfer/ID or #hold/ID, and otherwise the overview.
import { $, draw, note } from './console-parts.js';
import { call, repeat } from './console-api.js';
import { fieldsOf } from './console-actions.js';
import { showAccount } from './console-account.js';
import { warningAbout } from './console-doubts.js';
import { report } from './console-summary.js';
import { showHold, showTransfer } from './console-transfer.js';

const PAGES = { account: showAccount, transfer: showTransfer, hold: showHold };

let visit = { leave: new AbortController() };

/** Reads for one visit. Once the reader has left they throw, so a late answer cannot be drawn under another title. */
function readerUntil(signal) {
  const throwIfLeft = () => signal.throwIfAborted();
  return Object.assign((path, options) => call(path, { ...options, signal }).finally(throwIfLeft), { throwIfLeft });
}

function turnPage() {
  const [, kind, id, search] = location.hash.match(/^#(account|transfer|hold)\/([\w-]+)(?:\?(.*))?$/) ?? [];
  const isAnother = visit.kind !== kind || visit.id !== id;
  visit.leave.abort();
  visit = { kind, id, leave: new AbortController() };
  report('page');
  $('#overview').hidden = Boolean(kind);
  Object.keys(PAGES).forEach((name) => { $(`#${name}-page`).hidden = name !== kind; });
  if (!kind) return;

  const page = $(`#${kind}-page`);
  const problem = $(`#${kind}-problem`);
  if (isAnother) {
    page.classList.add('unknown');
    draw($(`#${kind}-title span`), id);
    draw(problem, note('quiet', 'Looking it up…'));
    $(`#${kind}-title`).focus();
  }
  const { signal } = visit.leave;
  const query = Object.fromEntries(new URLSearchParams(search));
  repeat(async () => {
    if ($('main').hidden) return;
    const failure = await PAGES[kind](readerUntil(signal), id, query).catch((thrown) => thrown);
    if (signal.aborted) return;
    page.classList.toggle('unknown', Boolean(failure));
    draw(problem, note('bad', failure?.message), note('warn', warningAbout(kind, id)));
  }, 2000, signal);
}

$('#look-up').addEventListener('submit', (event) => {
  event.preventDefault();
  const { id } = fieldsOf(event.target);
  location.hash = /^\d+$/.test(id) ? `account/${BigInt(id)}` : `${/-h\d+$/.test(id) ? 'hold' : 'transfer'}/${id}`;
});
addEventListener('hashchange', turnPage);
turnPage();
