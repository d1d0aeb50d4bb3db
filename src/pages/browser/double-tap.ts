// The first tap of a double tap can change the page. The second must not press whatever is now under the finger.

const DOUBLE_TAP_MS = 1000;
const DOUBLE_TAP_PIXELS = 30;

interface Tap {
  event: PointerEvent;
  at: number;
}

let previous: Tap | undefined;
let latest: Tap | undefined;

function isSecondTap(click: MouseEvent, first: Tap, second: Tap): boolean {
  // `detail` counts a mouse's clicks, and is 0 for the keyboard. Not every browser counts taps.
  if (click.detail !== 1) return click.detail > 1;
  const distance = Math.hypot(second.event.x - first.event.x, second.event.y - first.event.y);
  return second.event.pointerType === 'touch' && second.at - first.at < DOUBLE_TAP_MS && distance < DOUBLE_TAP_PIXELS;
}

addEventListener('pointerdown', (event) => {
  previous = latest;
  latest = { event, at: performance.now() };
});

addEventListener(
  'click',
  (click) => {
    if (!previous || !latest || previous.event.target === latest.event.target) return;
    if (!isSecondTap(click, previous, latest)) return;
    click.preventDefault();
    click.stopPropagation();
  },
  { capture: true },
);
