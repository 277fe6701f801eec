// How the console talks to the service, and how it puts a failure into words for a person.

/** What outlives a reload, until the tab closes. Services behind one proxy share an origin, so the path tells them apart. */
export const kept = {
  get: (name) => JSON.parse(sessionStorage.getItem(`${location.pathname} ${name}`)),
  set: (name, value) => sessionStorage.setItem(`${location.pathname} ${name}`, JSON.stringify(value)),
};

const CARDS = { 'in-doubt': 'The list “In doubt”', ranges: 'The list “Databases”', shards: 'The list “Databases”', moves: 'The list “Moves”', audit: 'The audit' };

/** The service writes for the caller of its API. Here the routes are cards, and the keys are the console's business. */
export const forPeople = (text) => text
  ?.split(/(?<=\.) /).filter((sentence) => !/(same|new|idempotency) key|^This route/.test(sentence)).join(' ')
  .replace(/GET \/ops\/([a-z-]+)/g, (route, name) => CARDS[name] ?? route)
  .replace('POST /ops/moves', 'the form under “Moves”');

const ABOUT_AMOUNTS = ['insufficient-funds', 'balance-overflow', 'hold-exceeded', 'reversal-exceeded'];

export function reason({ code, detail }) {
  if (code === 'unauthorized') return 'The service does not know this token.';
  if (code === 'forbidden' && detail.includes('role')) return 'This token is not an operator’s, and the console needs one.';
  if (code === 'internal-error') return 'The service failed unexpectedly, and its log says why.';
  return forPeople(detail) + (ABOUT_AMOUNTS.includes(code) ? ' Amounts are in minor units.' : '');
}

/** A request that did not succeed. It is `unsure` if it may have been carried out all the same. */
class Failure extends Error {
  constructor(message, problem = {}) {
    super(message);
    this.problem = problem;
    this.unsure = !problem.code || problem.status === 500 || problem.status === 504 || problem.code === 'in-progress';
  }
}

/** Amounts and ids go up to 2^63, which a JavaScript number would round, so long ones become strings. */
const parse = (text) =>
  JSON.parse(text.replace(/"(?:[^"\\]|\\.)*"|(?<![\d.])-?\d{16,}(?![\d.])/g, (hit) => (hit[0] === '"' ? hit : `"${hit}"`)));

export const json = async (response) => parse(await response.text());

/** Returns what `read` makes of a success, or of the status `tolerate`. Anything else throws a Failure. */
export async function call(path, options = {}) {
  const { body, method = body ? 'POST' : 'GET', headers, seconds = 30, signal, read = json, tolerate, token = kept.get('token') } = options;
  const limit = AbortSignal.timeout(seconds * 1000);
  const response = await fetch(path, {
    method,
    body: body && JSON.stringify(body),
    headers: { ...headers, ...(body && { 'Content-Type': 'application/json' }), ...(token && { Authorization: `Bearer ${token}` }) },
    signal: signal ? AbortSignal.any([signal, limit]) : limit,
    cache: 'no-store',
  }).catch(() => {
    throw new Failure('The service did not answer.');
  });
  if (response.ok || response.status === tolerate) {
    return read(response).catch(() => {
      throw new Failure('The answer broke off, or was not the service’s.');
    });
  }
  const problem = await json(response).catch(() => null);
  throw problem?.code && problem.detail ? new Failure(reason(problem), problem)
    : new Failure(`The service did not answer, and a proxy on the way reports error ${response.status}.`);
}

const currencies = new Map();

/** An account's currency, which never changes. Undefined while it cannot be read. */
export async function currencyOf(account) {
  if (!currencies.get(account)) {
    currencies.set(account, await call(`accounts/${account}`, { seconds: 2 }).then(({ currency }) => currency, () => undefined));
  }
  return currencies.get(account);
}

const pauses = new Set();
let refreshesAsked = 0;

/** Runs the work again and again, never twice at once, until the signal aborts. */
export async function repeat(work, millis, signal) {
  while (!signal?.aborted) {
    const asked = refreshesAsked;
    await work();
    if (asked !== refreshesAsked) continue;
    const { promise, resolve } = Promise.withResolvers();
    pauses.add(resolve);
    setTimeout(resolve, millis);
    await promise;
    pauses.delete(resolve);
  }
}

export function refreshNow() {
  refreshesAsked++;
  pauses.forEach((resume) => resume());
}
