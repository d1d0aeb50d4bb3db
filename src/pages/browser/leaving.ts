// Makes the browser ask before the page is left, while leaving would lose something.

const reasons = new Set<string>();
const ask = (event: Event): void => event.preventDefault();

export function warnOnLeaving(reason: 'transfer' | 'unsaved' | 'unsettled', holds: boolean): void {
  if (holds) reasons.add(reason);
  else reasons.delete(reason);
  if (reasons.size > 0) addEventListener('beforeunload', ask);
  else removeEventListener('beforeunload', ask);
}

/** Lets the page be left without a question, whatever that loses. */
export function stopWarning(): void {
  reasons.clear();
  removeEventListener('beforeunload', ask);
}
