/** Runs in the browser, and reports what someone sees on a screen before they scroll. */
export function measure() {
  scrollTo(0, 0);
  const visible = (selector) => [...document.querySelectorAll(selector)].filter((one) => one.checkVisibility());
  const nameOf = (control) => control.id || control.textContent.trim();

  function isInView(control) {
    const { left, top, bottom, width } = control.getBoundingClientRect();
    return [top + 1, bottom - 1].every((y) => document.elementFromPoint(left + width / 2, y) === control);
  }

  function textWhere(counts) {
    const walker = document.createTreeWalker(document.querySelector('main'), NodeFilter.SHOW_TEXT);
    const texts = [];
    while (walker.nextNode()) {
      const { parentElement, data } = walker.currentNode;
      if (counts(parentElement)) texts.push(data);
    }
    return texts.join(' ');
  }

  const mainButtons = visible('main :is(button, .button):not(.quiet)');
  // A checkbox and a file field are pressed by their labels.
  const targets = visible(
    'a, button, summary, select, .check, .scripted label, input:not([type=checkbox], [type=file])',
  );
  return {
    mainButtons: mainButtons.map(nameOf),
    outOfView: mainButtons.filter((button) => !isInView(button)).map(nameOf),
    smallTargets: targets.filter((target) => target.getBoundingClientRect().height < 44).map(nameOf),
    fields: visible('main :is(input, select, textarea)').map(nameOf),
    answers: visible('.ask-first[open] summary span, #disagreed, [data-no]').map((answer) => answer.textContent),
    words: textWhere((parent) => parent.checkVisibility() && !parent.closest('details, #secret, .rows')).match(
      /\S*\p{L}\S*/gu,
    ).length,
    text: textWhere((parent) => !parent.closest('#elsewhere, #secret')),
  };
}
