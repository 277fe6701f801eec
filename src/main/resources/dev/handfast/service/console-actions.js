// The one way to act: once for each click, on what is shown, and with the outcome in words.
import { $, button, draw, say } from './console-parts.js';
import { refreshNow } from './console-api.js';

// An answer can come between the clicks of a double click, and the second would then act anew, or on what has appeared.
addEventListener('click', (event) => {
  if (event.detail > 1 && event.target.closest('button:not(.more)')) {
    event.preventDefault();
    event.stopPropagation();
  }
}, true);
addEventListener('keydown', (event) => event.repeat && event.key === 'Enter' && event.preventDefault(), true);

const isBusy = (form) => form.ariaBusy === 'true';

export const fieldsOf = (form) => Object.fromEntries([...new FormData(form)].map(([name, value]) => [name, value.trim()]));

/** A refusal names a field as the API does. */
const withLabels = (form, text) => text.replace(/"(\w+)"/g, (quoted, name) => {
  const label = form.elements.namedItem(name)?.labels?.[0];
  return label ? `“${label.firstChild.data.trim()}”` : quoted;
});

/** The tone and words for a failure. `ifUnsure` says what to do if the request may have been carried out all the same. */
export const failed = (form, failure, ifUnsure) =>
  (failure.unsure && ifUnsure ? ['warn', `${failure.message} ${ifUnsure}`] : ['bad', withLabels(form, failure.message)]);

/** The action returns a tone and what to say, or throws. Until then the form is locked, so it shows what was sent. */
export function onSubmit(form, action, ifUnsure) {
  const output = form.querySelector('output');
  form.addEventListener('submit', async (event) => {
    event.preventDefault();
    if (isBusy(form)) return;
    const fields = fieldsOf(form);
    const focused = document.activeElement;
    const controls = [...form.elements].filter((control) => !control.disabled);
    form.ariaBusy = 'true';
    controls.forEach((control) => { control.disabled = true; });
    say(output, 'quiet', form.closest('dialog') ? 'Working… It can no longer be called back.' : 'Working…');
    say(output, ...await action(fields).catch((failure) => failed(form, failure, ifUnsure)));
    controls.forEach((control) => { control.disabled = false; });
    form.ariaBusy = 'false';
    if (document.activeElement === document.body) focused.focus({ preventScroll: true });
    refreshNow();
  });
}

/**
 * Returns the function that opens this dialog with a question: its `title`, `text` and `verb`, the `act` that a yes
 * runs, and `ifUnsure`. The dialog stays until that has ended. A failure is shown in it, and a success above the page.
 */
export function confirmation(dialog) {
  const form = dialog.querySelector('form');
  const notice = $('#notice');
  let question;
  onSubmit(form, async (fields) => {
    try {
      const [tone, ...words] = await question.act(fields);
      say(notice, `banner ${tone}`, words, ' ', button('Dismiss', 'plain', () => say(notice, '')));
      dialog.close();
      notice.focus();
      return [''];
    } catch (failure) {
      if (!dialog.open) dialog.showModal();
      return failed(form, failure, question.ifUnsure);
    }
  });
  form.querySelector('.plain').addEventListener('click', () => dialog.close());
  dialog.addEventListener('cancel', (event) => isBusy(form) && event.preventDefault());
  // A browser lets a second Escape through.
  dialog.addEventListener('close', () => isBusy(form) && !dialog.open && dialog.showModal());
  addEventListener('hashchange', () => isBusy(form) || dialog.close());
  return (asked) => {
    if (isBusy(form)) return;
    question = asked;
    form.reset();
    draw(form.querySelector('h2'), asked.title);
    draw(form.querySelector('p'), asked.text);
    draw(form.querySelector('button'), asked.verb);
    say(form.querySelector('output'), '');
    say(notice, '');
    dialog.showModal();
  };
}
