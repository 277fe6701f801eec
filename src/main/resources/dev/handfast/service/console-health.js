// The databases, the instances, and whatever else health has to say.
import { $, badge, draw, el, item, line, note } from './console-parts.js';
import { forPeople } from './console-api.js';
import { remark, rows } from './console-lists.js';
import { holdings } from './console-moves.js';
import { report } from './console-summary.js';

const state = (status) => (status === 'UP' ? badge('good', 'up') : badge('bad', status ? 'down' : 'not configured'));
const troubles = ({ details = {} }) => [details.reason, details.warnings ?? [], Object.values(details.notCounted ?? {})].flat().filter(Boolean);
const notes = (component) => troubles(component).map((text) => note('warn', forPeople(text)));

/** Every component that has none inside it, with its name. */
const leaves = (components = {}) => Object.entries(components)
  .flatMap(([name, component]) => (component.components ? leaves(component.components) : [{ name, ...component }]));

function databaseRow(database, ranges) {
  const own = ranges.filter((range) => range.shard === database.name).map((range) => `${range.first}–${range.last}`);
  return item(database.name,
    line(el('strong', '', database.name), el('span', 'quiet', own.length ? `ids ${own.join(', ')}` : 'no ids'), state(database.status)),
    note('quiet', database.status === 'UP' && holdings(database.name)), notes(database));
}

function showInstances(log) {
  const instanceRow = ({ id, self, beating }) => item(id,
    line(el('code', '', id), el('span', 'quiet', self && 'this one'), beating ? badge('good', 'running') : badge('quiet', 'silent')));
  draw($('#instances'), (log.details?.instances ?? []).map(instanceRow),
    item('log', line(el('span', '', log.details?.notCounted ? 'Shared decision log' : 'Decision log on disk'), state(log.status)), notes(log)));
}

export function showHealth({ ranges, differences }, health) {
  const { db, decisionLog = {}, ...others } = health.components ?? {};
  const databases = leaves({ ...Object.fromEntries(ranges.map((range) => [range.shard, {}])), ...db?.components });
  databases.sort((one, other) => one.name.localeCompare(other.name));
  draw($('#shards'), databases.map((database) => databaseRow(database, ranges)));
  draw($('#differences'), rows('differences', differences, (text) => remark(forPeople(text), 'warn')));
  showInstances(decisionLog);

  const troubled = leaves(others).filter((component) => component.status !== 'UP' || troubles(component).length);
  $('#health').hidden = !troubled.length;
  draw($('#checks'), troubled.map((component) => item(component.name,
    line(el('strong', '', component.name), component.status === 'UP' ? badge('warn', 'warning') : state(component.status)), notes(component))));

  const all = [...databases, decisionLog, ...troubled];
  report('health',
    (health.status !== 'UP' || all.some(({ status }) => status !== 'UP')) && ['warn', 'Partly unavailable'],
    all.some((component) => component.status === 'UP' && troubles(component).length) && ['warn', 'Has warnings'],
    differences.length > 0 && ['warn', 'The ranges differ from the settings']);
}
