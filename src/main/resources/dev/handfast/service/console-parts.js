// What the console's cards share. Everything from the service reaches the page through append(), which never reads it as markup.
export const $ = (selector) => document.querySelector(selector);

export function el(tag, className, ...children) {
  const node = document.createElement(tag);
  node.className = className;
  node.append(...children);
  return node;
}

export const badge = (tone, text) => el('span', `badge ${tone}`, text);
export const line = (...children) => el('div', 'line', ...children);
export const count = (n, noun) => `${n.toLocaleString('en')} ${noun}${n === 1 ? '' : 's'}`;

export function setText(node, text, className = node.className) {
  // A screen reader announces every change, even one to the same words.
  if (node.textContent !== text) node.textContent = text;
  node.className = className;
}

/** Amounts and ids go up to 2^63, which a JavaScript number would round. */
const parse = (text) =>
  JSON.parse(text.replace(/"(?:[^"\\]|\\.)*"|(?<![\d.])-?\d{16,}(?![\d.])/g, (hit) => (hit[0] === '"' ? hit : `"${hit}"`)));

export async function call(path, { body, method = body ? 'POST' : 'GET', headers = {}, seconds = 4 } = {}) {
  const token = sessionStorage.getItem('token');
  const response = await fetch(path, {
    method,
    body: body && JSON.stringify(body),
    headers: { ...headers, ...(body && { 'Content-Type': 'application/json' }), ...(token && { Authorization: `Bearer ${token}` }) },
    signal: AbortSignal.timeout(seconds * 1000),
    cache: 'no-store',
  });
  return { status: response.status, ok: response.ok, json: parse(await response.text()) };
}

/** The action returns a tone and what to say. One runs at a time, and the button keeps the focus meanwhile. */
export function onSubmit(form, action, unanswered = 'The service did not answer.') {
  const output = form.querySelector('output');
  form.addEventListener('submit', async (event) => {
    event.preventDefault();
    if (form.ariaBusy === 'true') return;
    form.ariaBusy = 'true';
    setText(output, 'Working…', 'quiet');
    const [tone, text] = await action(Object.fromEntries(new FormData(form))).catch(() => ['bad', unanswered]);
    setText(output, text, tone);
    form.ariaBusy = 'false';
  });
}
