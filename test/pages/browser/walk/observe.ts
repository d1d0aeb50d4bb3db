// What the walk sees of a page. These functions run in the browser.

/** Runs before each page's script. It reports what a form showed when it was submitted, and what was really pressed. */
export function installObservers() {
  window.readForm = () => {
    const form = document.querySelector('#create, #give');
    const value = (id) => form.querySelector(`#${id}`)?.value ?? '';
    if (!form) return undefined;
    return {
      form: form.querySelector('textarea').id === 'message' ? 'ask' : form.id,
      text: value('secret') + value('message'),
      files: [...form.querySelectorAll('#files li > span > bdi')].map((name) => name.textContent),
      passphrase: value('passphrase'),
      views: value('max_views'),
      reader: value('reader_email'),
      endToEnd: Boolean(form.querySelector('#end_to_end')?.checked),
    };
  };
  function onSubmit({ target }) {
    if (!target.matches('#create, #give') || target.matches('[aria-busy]')) return;
    window.submitted = window.readForm();
    window.reportSubmitted(window.submitted);
  }
  addEventListener('submit', onSubmit, { capture: true });
  addEventListener('click', ({ target }) => {
    const question = target.closest('.ask-first, #account');
    if (target.closest('summary, #sign-out')) question?.setAttribute('data-asked', '');
  });
}

export function look() {
  const find = (selector) => document.querySelector(selector);
  const isVisible = (selector) => Boolean(find(selector)?.checkVisibility());
  const text = (selector) => (isVisible(selector) ? find(selector).textContent.trim() : '');
  if (document.readyState !== 'complete' || !find('main')) throw new Error('The page is still loading.');
  const id = location.pathname.split('/')[2];
  const rows = [...document.querySelectorAll('#recent li')].map((row) => ({
    id: row.id.slice('row-'.length),
    state: row.querySelector('.state').textContent,
    marked: Boolean(row.querySelector('.stale')),
  }));
  const receipt = find('#receipt') && { id, state: text('#state'), marked: isVisible('#contact .stale') };
  return {
    id,
    heading: text('h1'),
    alert: text('.alert'),
    form: window.readForm(),
    submitted: window.submitted,
    isSending: Boolean(find('#create[aria-busy], #give[aria-busy]')),
    sent: find('#sent') && {
      files: [...document.querySelectorAll('#sent li > bdi')].map((name) => name.textContent),
      text: text('#sent'),
    },
    receipt: receipt && { ...receipt, offersRevoke: isVisible('#revoke summary') },
    links: isVisible('#link') && { handed: text('#link'), opening: (find('#kept') ?? find('#link')).textContent },
    rows: find('#recent') && rows,
    arrival: find('#arrival') && {
      fate: text('#fate'),
      repeat: find('#repeat').textContent,
      marked: text('#delivery') !== '',
      offersDestroy: isVisible('#more > summary') && !find('#destroy').hidden,
    },
    stored: Object.values(localStorage).map((value) => JSON.parse(value)),
  };
}

/** Scrolls to one of the controls that can be pressed, and returns where a finger would land on it. */
export function aim([selector, choice, corner]) {
  const controls = [...document.querySelectorAll(selector)].filter(
    (control) => control.checkVisibility() && !control.matches(':disabled'),
  );
  const control = controls[choice % controls.length];
  if (!control) return undefined;
  control.scrollIntoView({ block: 'center' });
  const { left, right, top, bottom } = control.getClientRects()[0];
  return {
    x: corner % 2 ? right - 12 : left + 12,
    y: corner < 2 ? bottom - 6 : top + 6,
    // On /sent, each row has its own Revoke, and its form names the secrets.
    control: control.id.replace(/^revoke-.*-yes$/, 'revoke-yes'),
    label: (control.firstElementChild ?? control).textContent,
    secrets: control.form?.elements.ids?.value.split(' ') ?? [location.pathname.split('/')[2]],
    wasAsked: Boolean(control.closest('[data-asked]')),
  };
}
