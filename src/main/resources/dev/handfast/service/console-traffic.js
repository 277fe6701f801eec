// This instance's throughput and latency, from the difference between two readings of its counters.
import { $, count } from './console-parts.js';

const POINTS = 120;

const samples = [];
let lastReading;

function plot(figure, headline, caption, ...series) {
  const top = Math.max(1, ...series.flat().filter((value) => value !== null));
  figure.querySelectorAll('path').forEach((path, index) => {
    const values = series[index];
    path.setAttribute('d', values.map((value, i) => (value === null ? ''
      : `${i && values[i - 1] !== null ? 'L' : 'M'}${POINTS - values.length + i} ${40 - (40 * value) / top}h0`)).join(''));
  });
  figure.querySelector('.figure').textContent = headline;
  figure.querySelector('figcaption').textContent = caption(Math.ceil(top).toLocaleString('en'));
}

export function showTraffic(reading) {
  const before = lastReading;
  lastReading = reading;
  if (before && reading.uptimeMillis > before.uptimeMillis && reading.transfers >= before.transfers) {
    const requests = reading.requests.map((n, i) => n - before.requests[i]);
    const total = requests.reduce((sum, n) => sum + n, 0);
    const percentile = (share) => {
      let seen = 0;
      return total > 0 ? reading.boundsMillis[requests.findIndex((n) => (seen += n) >= share * total)] : null;
    };
    const rate = (1000 * (reading.transfers - before.transfers)) / (reading.uptimeMillis - before.uptimeMillis);
    samples.push({ rate, p50: percentile(0.5), p99: percentile(0.99) });
    samples.splice(0, samples.length - POINTS);
  }
  const { rate = 0, p50 = null, p99 = null } = samples.at(-1) ?? {};
  const ms = (value) => `${value < 10 ? value.toFixed(1) : Math.round(value)} ms`;
  plot($('#rate'), `${count(Math.round(rate), 'transfer')} a second`,
    (top) => `About two minutes, on a scale of 0 to ${top}.`, samples.map((sample) => sample.rate));
  plot($('#latency'), p50 === null ? 'No transfers just now' : `p50 ${ms(p50)}, p99 ${ms(p99)}`,
    (top) => `p50 solid and p99 dotted, on a scale of 0 to ${top} ms.`, samples.map((sample) => sample.p50), samples.map((sample) => sample.p99));
}
