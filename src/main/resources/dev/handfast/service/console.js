// Keeps the overview current, and asks for a token when the service wants one.
import { $, draw, say, when } from './console-parts.js';
import { call, kept, refreshNow, repeat } from './console-api.js';
import { onSubmit } from './console-actions.js';
import { showAudit } from './console-audit.js';
import { showDoubts, showResolutions } from './console-doubts.js';
import { showHealth } from './console-health.js';
import { refreshMoves } from './console-moves.js';
import { overrule } from './console-summary.js';
import { showTraffic } from './console-traffic.js';
import './console-books.js';
import './console-pages.js';
import './console-payments.js';

let lastHeard;

function setSignedIn(signedIn) {
  const changed = $(signedIn ? 'main' : '#sign-in').hidden;
  $('#sign-in').hidden = signedIn;
  $('main').hidden = $('#look-up').hidden = !signedIn;
  $('#sign-out').hidden = !kept.get('token');
  if (changed && signedIn) refreshNow();
  if (changed && !signedIn) $('#sign-in input').focus();
}

async function refresh() {
  const token = kept.get('token');
  const get = (path, tolerate) => call(path, { seconds: 4, tolerate, token });
  let trouble = '';
  try {
    const [status, inDoubt, { resolutions }, health] =
      await Promise.all([get('ops/status'), get('ops/in-doubt'), get('ops/resolutions'), get('actuator/health', 503)]);
    showHealth(status, health);
    showDoubts(inDoubt);
    showResolutions(resolutions);
    showAudit(inDoubt, resolutions);
    showTraffic(status.traffic);
    setSignedIn(true);
    overrule();
    lastHeard = new Date();
  } catch (failure) {
    if (token !== kept.get('token')) return;
    if (failure.problem?.status === 401 || (token && failure.problem?.status === 403)) {
      if (token) say($('#sign-in output'), 'bad', 'The service no longer accepts your token. Sign in again.');
      kept.set('token', null);
      setSignedIn(false);
      overrule(['quiet', 'Signed out']);
    } else {
      trouble = `Lost contact with the service. ${failure.message} Still trying.${lastHeard ? ` What is shown is from ${when(lastHeard)}.` : ''}`;
      overrule(['bad', 'No contact']);
    }
  }
  draw($('#lost'), trouble);
  $('#lost').hidden = !trouble;
  $('main').classList.toggle('stale', Boolean(trouble));
}

onSubmit($('#sign-in'), async ({ token }) => {
  $('#sign-in').reset();
  if (!/^[ -~]+$/.test(token)) throw new Error('That cannot be a token. Check what you pasted.');
  await call('ops/status', { token });
  kept.set('token', token);
  return [''];
});

$('#sign-out').addEventListener('click', () => {
  kept.set('token', null);
  // A new page has nothing of what the token could read.
  location.reload();
});

repeat(refresh, 1000);
repeat(() => $('main').hidden || refreshMoves(), 1000);
