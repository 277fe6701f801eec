// What each shard holds, and the moves between them.
import { $, badge, call, count, el, line, onSubmit, setText } from './console-parts.js';

const ENDED_SHOWN = 3;
/** Counting a shard's accounts is not free, so it is done sooner only when a move has got on. */
const SHARDS_EVERY_MILLIS = 10_000;

let shards = [];
let shardsRead = { at: -Infinity, states: '' };

function size(bytes) {
  const power = Math.max(1, Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3)));
  return `${(bytes / 1000 ** power).toLocaleString('en', { maximumFractionDigits: 1 })} ${' kMGT'[power]}B`;
}

export function holdings(name) {
  const shard = shards.find((one) => one.name === name);
  if (!shard || shard.accounts === null) return '';
  const note = shard.retired ? ' Retired: take it out of the settings.' : shard.neededFor || !shard.bytes ? '' : ` POST /ops/shards/${name}/retire would retire it.`;
  return `${count(shard.accounts, 'account')}, ${size(shard.bytes)}.${note}`;
}

function showTargets() {
  const select = $('#move select');
  const names = shards.filter((shard) => !shard.retired).map((shard) => shard.name);
  if (names.join() !== [...select.options].map((option) => option.value).join()) {
    const chosen = select.value;
    select.replaceChildren(...names.map((name) => new Option(name, name, false, name === chosen)));
  }
}

const timeLeft = (seconds) =>
  (seconds < 120 ? `${seconds} s` : seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`);

function moveRow(move) {
  const title = `${move.first}–${move.last} from ${move.from.join(', ')} to ${move.to}`;
  const row = el('li', '', line(el('strong', '', title), el('code', 'quiet', move.id), badge('', '')),
    Object.assign(el('progress', ''), { max: 100, ariaLabel: title }), el('p', 'quiet'), el('p', 'warn'),
    Object.assign(el('button', 'plain', 'Cancel the move'), { type: 'button' }));
  row.querySelector('button').addEventListener('click', async () => {
    const { ok, json } = await call(`ops/moves/${encodeURIComponent(move.id)}`, { method: 'DELETE', seconds: 30 })
      .catch(() => ({ json: { detail: 'The service did not answer.' } }));
    setText($('#move output'), ok ? '' : json.detail, 'bad');
    $('#moves-title').focus();
  });
  return row;
}

function update(row, move) {
  const running = move.state === 'RUNNING';
  const tone = move.waitingFor ? 'warn' : move.state === 'CANCELLED' ? 'quiet' : 'good';
  setText(row.querySelector('.badge'), running && move.waitingFor ? 'waiting' : move.state.toLowerCase(), `badge ${tone}`);
  Object.assign(row.querySelector('progress'), { value: move.percent, hidden: !running });
  setText(row.querySelector('p.quiet'), [`${move.accountsMoved.toLocaleString('en')} of ${count(move.accountsTotal, 'account')} moved.`,
    move.secondsLeft === null ? '' : `About ${timeLeft(move.secondsLeft)} left.`,
    move.leftoversOn.length ? `Rows are still to be removed from ${move.leftoversOn.join(', ')}.` : ''].join(' '));
  setText(row.querySelector('p.warn'), move.waitingFor ?? '');
  row.querySelector('button').hidden = !running;
}

/** Rows are kept, so that the focus stays on a button. */
let rows = new Map();

export const aMoveWaits = () => Boolean($('#moves .badge.warn'));

function showMoves(moves) {
  const shown = moves.filter((move, index) => move.state === 'RUNNING' || move.leftoversOn.length || index < ENDED_SHOWN);
  rows = new Map(shown.map((move) => [move.id, rows.get(move.id) ?? moveRow(move)]));
  shown.forEach((move) => update(rows.get(move.id), move));
  const wanted = [...rows.values()];
  const list = $('#moves');
  if (wanted.length !== list.children.length || wanted.some((row, index) => row !== list.children[index])) list.replaceChildren(...wanted);
}

let refreshing = false;

/** These ask every shard, so the rest of the page does not wait for them. It also reports a loss of contact. */
export async function refreshMoves() {
  if (refreshing) return;
  refreshing = true;
  try {
    const { ok, json } = await call('ops/moves');
    if (ok) showMoves(json.moves);
    const states = ok ? json.moves.map((move) => move.state + move.leftoversOn + move.accountsMoved).join() : '';
    if (performance.now() - shardsRead.at > SHARDS_EVERY_MILLIS / (states === shardsRead.states ? 1 : 5)) {
      shards = (await call('ops/shards', { seconds: 10 })).json.shards ?? shards;
      shardsRead = { at: performance.now(), states };
      showTargets();
    }
  } catch {
    // The next refresh tries again.
  } finally {
    refreshing = false;
  }
}

let wanted;

$('#move').addEventListener('submit', (event) => {
  event.preventDefault();
  wanted = Object.fromEntries([...new FormData(event.target)].map(([name, value]) => [name, value.trim()]));
  $('#confirm-move-title').textContent = `Move the ids ${wanted.first}–${wanted.last} to ${wanted.to}?`;
  $('#move output').textContent = '';
  $('#confirm-move output').textContent = '';
  $('#move-dialog').showModal();
});

$('#confirm-move .plain').addEventListener('click', () => $('#move-dialog').close());

onSubmit($('#confirm-move'), async () => {
  const { ok, json } = await call('ops/moves', { body: wanted, seconds: 60 });
  if (!ok) return ['bad', json.detail];
  $('#move-dialog').close();
  $('#move').reset();
  $('#moves-title').focus();
  return ['', ''];
}, 'The service did not answer. Look at the moves before you try again.');
