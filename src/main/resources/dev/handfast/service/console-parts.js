// How the console draws. Everything from the service reaches the page as a text node, and is never read as markup.
export const $ = (selector) => document.querySelector(selector);

const nodes = (children) =>
  children.flat(Infinity).filter(Boolean).map((child) => (child instanceof Node ? child : new Text(child)));

/** Children may be nested arrays, and those that are empty or false are left out. */
export function el(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  nodes(children).forEach((child) => node.append(child));
  return node;
}

/**
 * Makes these the parent's children. A node that is there already is kept and corrected, so that the focus and a
 * selection stay. It must have the same `key`, so that no row, link or button turns into another under the pointer.
 */
export function draw(parent, ...children) {
  const old = [...parent.childNodes];
  const wanted = nodes(children).map((next) => {
    const index = old.findIndex((node) => node.nodeName === next.nodeName && node.key === next.key);
    return index < 0 ? next : correct(old.splice(index, 1)[0], next);
  });
  old.forEach((node) => node.remove());
  wanted.forEach((node, index) => parent.childNodes[index] === node || parent.insertBefore(node, parent.childNodes[index] ?? null));
}

function correct(node, next) {
  if (node instanceof Text) {
    // A screen reader announces every change, even one to the same words.
    if (node.data !== next.data) node.data = next.data;
    return node;
  }
  node.getAttributeNames().filter((name) => !next.hasAttribute(name)).forEach((name) => node.removeAttribute(name));
  for (const { name, value } of next.attributes) node.setAttribute(name, value);
  node.onclick = next.onclick;
  draw(node, [...next.childNodes]);
  return node;
}

export function say(node, tone, ...words) {
  node.className = tone;
  draw(node, words);
}

export const badge = (tone, text) => el('span', `badge ${tone}`, text);
export const line = (...children) => el('div', 'line', children);
export const note = (tone, ...words) => nodes(words).length > 0 && el('p', tone, words);
export const item = (key, ...children) => Object.assign(el('li', '', children), { key });
export const anchor = (href, text, className) => Object.assign(el('a', className, text), { href, key: href });
export const button = (text, className, onclick) => Object.assign(el('button', className, text), { type: 'button', key: text, onclick });

export function save(file, name) {
  const href = URL.createObjectURL(file);
  Object.assign(el('a', ''), { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** To the page of an account, a transfer or a hold. */
export const link = (kind, id) => anchor(`#${kind}/${id}`, String(id), kind === 'account' ? '' : 'id');

export const digits = (value, signDisplay = 'auto') => BigInt(value).toLocaleString('en', { signDisplay });
export const count = (n, one, many = `${one}s`) => `${digits(n)} ${Number(n) === 1 ? one : many}`;
export const money = (amount, currency) => count(amount, 'minor unit') + (currency ? ` of ${currency}` : '');
export const lowerCase = (constant) => constant.toLowerCase().replaceAll('_', ' ');

export const pairs = (metadata = {}) =>
  Object.entries(metadata).map(([name, text]) => el('p', '', el('bdi', 'quiet', name), ': ', el('bdi', '', text)));

/** In UTC, as the dates of a statement and its CSV are. */
export const when = (time) => new Date(time).toISOString().replace(/T(.{8}).*/, ' $1 UTC');

export const duration = (seconds) =>
  (seconds < 120 ? `${seconds} s` : seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`);
