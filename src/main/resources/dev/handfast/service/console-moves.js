// What each shard holds, and the moves between them.
import { $, badge, button, count, digits, draw, duration, el, item, line, lowerCase, note, when } from './console-parts.js';
import { call, forPeople } from './console-api.js';
import { confirmation, fieldsOf } from './console-actions.js';
import { remark, rows } from './console-lists.js';
import { report } from './console-summary.js';

const MOST_LISTED = 200;
const ENDED_SHOWN = 3;
/** Counting a shard's accounts is not free, so it is done sooner only when a move has got on. */
const SHARDS_EVERY_MILLIS = 10_000;

const ask = confirmation($('#move-dialog'));

let shards = [];
let shardsRead = { at: -Infinity, states: '' };

function size(bytes) {
  const power = Math.max(1, Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3)));
  return `${(bytes / 1000 ** power).toLocaleString('en', { maximumFractionDigits: 1 })} ${' kMGT'[power]}B`;
}

export function holdings(name) {
  const shard = shards.find((one) => one.name === name);
  // The line has its place from the start, or the buttons below would slide under the pointer.
  if (!shards.length) return 'Counting…';
  if (!shard || shard.accounts === null) return '';
  const use = shard.retired ? ' Retired: take it out of the settings.' : shard.neededFor || !shard.bytes ? '' : ' Nothing needs it, so it can be retired.';
  return `${count(shard.accounts, 'account')}, ${size(shard.bytes)}.${use}`;
}

async function refreshShards(moves) {
  const states = moves.map((move) => move.state + move.leftoversOn + move.accountsMoved).join();
  if (performance.now() - shardsRead.at < SHARDS_EVERY_MILLIS / (states === shardsRead.states ? 1 : 5)) return;
  ({ shards } = await call('ops/shards', { seconds: 10 }));
  shardsRead = { at: performance.now(), states };
  draw($('#move select'), shards.filter((shard) => !shard.retired).map(({ name }) => Object.assign(new Option(name, name), { key: name })));
}

const titleOf = (move) => `${move.first}–${move.last} from ${move.from.join(', ')} to ${move.to}`;
const progressOf = (move) => `${digits(move.accountsMoved)} of ${count(move.accountsTotal, 'account')} moved.`;

const askToCancel = (move) => ask({
  title: `Cancel the move of ${titleOf(move)}?`,
  text: 'What has moved by then stays moved.',
  verb: 'Cancel the move',
  ifUnsure: 'Trying again is safe.',
  async act() {
    const ended = await call(`ops/moves/${encodeURIComponent(move.id)}`, { method: 'DELETE' });
    return ended.state === 'CANCELLED' ? ['good', `The move of ${titleOf(ended)} is cancelled, with ${progressOf(ended)}`]
      : ['warn', `It was too late to cancel the move of ${titleOf(ended)}: ${progressOf(ended)}`];
  },
});

function moveRow(move) {
  const running = move.state === 'RUNNING';
  const tone = move.waitingFor ? 'warn' : move.state === 'CANCELLED' ? 'quiet' : 'good';
  return item(move.id,
    line(el('strong', '', titleOf(move)), el('code', 'quiet', move.id), el('span', 'quiet', `started ${when(move.startedAt)}`),
      badge(tone, running && move.waitingFor ? 'waiting' : lowerCase(move.state))),
    running && Object.assign(el('progress', ''), { max: 100, value: move.percent, ariaLabel: titleOf(move) }),
    note('quiet', progressOf(move), Number.isFinite(move.secondsLeft) && ` About ${duration(move.secondsLeft)} left.`,
      move.leftoversOn.length > 0 && ` Rows are still to be removed from ${move.leftoversOn.join(', ')}.`),
    note('warn', forPeople(move.waitingFor)),
    running && button('Cancel the move…', 'plain cancel', () => askToCancel(move)));
}

/** The moves that had work left while this page was open. They come first, and stay in sight when they end. */
const watched = new Set();

/** These ask every shard, so the rest of the page does not wait for them. */
export async function refreshMoves() {
  try {
    const { moves } = await call('ops/moves');
    moves.filter((move) => move.state === 'RUNNING' || move.leftoversOn.length).forEach((move) => watched.add(move.id));
    const sorted = moves.toSorted((one, other) => watched.has(other.id) - watched.has(one.id));
    draw($('#moves'), rows('moves', sorted, moveRow, { first: watched.size + ENDED_SHOWN }),
      moves.length >= MOST_LISTED && remark(`The service lists only ${MOST_LISTED} moves, so older ones that have ended may be missing.`));
    report('moves', moves.some((move) => move.waitingFor) && ['warn', 'A move waits']);
    await refreshShards(moves);
    const silent = shards.filter((shard) => shard.accounts === null && !shard.retired).map((shard) => shard.name);
    draw($('#moves-note'), silent.length > 0 && `${silent.join(', ')} did not answer, and may know of more moves.`);
  } catch (failure) {
    draw($('#moves-note'), `The moves and the sizes of the shards may be out of date. ${failure.message}`);
    report('moves', ['warn', 'Partly unavailable']);
  }
}

$('#move').addEventListener('submit', (event) => {
  event.preventDefault();
  const body = fieldsOf(event.target);
  ask({
    title: `Move the ids ${body.first}–${body.last} to ${body.to}?`,
    text: 'Their accounts go there with all their history, while transfers go on. You can cancel at any time, and what has moved by then stays moved.',
    verb: 'Start the move',
    ifUnsure: 'Look at the moves before you try again.',
    async act() {
      const move = await call('ops/moves', { body, seconds: 60 });
      watched.add(move.id);
      event.target.reset();
      return ['good', `The move of ${titleOf(move)} has started.`];
    },
  });
});
