// The one way to show a list: it says when it is cut, and leads to the rest.
import { button, digits, el, item } from './console-parts.js';
import { refreshNow } from './console-api.js';

const FIRST = 5;
const STEP = 100;
const LARGEST_PAGE = 1000;

/** How far the reader has opened each list, by its name. */
const opened = new Map();

export const remark = (text, tone = 'quiet') => text && item(text, el('span', tone, text));

/** @param more whether the service has items beyond these */
export function rows(name, items, row, { empty, first = FIRST, more = false } = {}) {
  const shown = items.slice(0, Math.max(first, opened.get(name) ?? 0));
  const showMore = button('Show more', 'plain more', () => {
    opened.set(name, shown.length + STEP);
    refreshNow();
  });
  const cut = more ? `Showing the first ${digits(shown.length)}. ` : `Showing ${digits(shown.length)} of ${digits(items.length)}. `;
  return [shown.map(row), !items.length && remark(empty),
    (more || shown.length < items.length) && item('more', el('span', 'quiet', cut), showMore)];
}

/** The same for a list that the service gives in pages. One that cannot be read says so, and does not pass for empty. */
export async function pagedRows(get, path, field, row, empty) {
  const wanted = opened.get(path) ?? 2 * FIRST;
  const items = [];
  let next = null;
  try {
    do {
      const after = next === null ? '' : `&after=${encodeURIComponent(next)}`;
      const page = await get(`${path}?limit=${Math.min(LARGEST_PAGE, wanted - items.length)}${after}`);
      items.push(...page[field]);
      next = page.next;
    } while (next !== null && items.length < wanted);
  } catch (failure) {
    if (failure.name === 'AbortError') throw failure;
    return remark(`These could not be read. ${failure.message}`, 'bad');
  }
  return rows(path, items, row, { empty, first: wanted, more: next !== null });
}
