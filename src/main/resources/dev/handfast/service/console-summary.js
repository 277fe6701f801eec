// The header's verdict. Each card reports what troubles it, so the header cannot be calmer than the page.
import { $, say } from './console-parts.js';

const reports = new Map();
let override = ['quiet', 'Connecting'];

function show() {
  const concerns = override ? [override] : [...reports.values()].flat();
  const texts = ['bad', 'warn', 'quiet'].flatMap((tone) => concerns.filter(([its]) => its === tone).map(([, text]) => text));
  const tone = ['bad', 'warn', 'quiet'].find((one) => concerns.some(([its]) => its === one)) ?? 'good';
  say($('#summary'), `badge ${tone}`, [...new Set(texts)].join(' · ') || 'All is well');
}

/** Replaces a card's concerns. Each is a tone and a few words, or false. */
export function report(card, ...concerns) {
  reports.set(card, concerns.filter(Boolean));
  show();
}

/** Shows this alone while the cards are not current, and with nothing goes back to them. */
export function overrule(concern) {
  override = concern;
  show();
}
