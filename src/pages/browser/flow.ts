// Each flow keeps its state in one value. Events change it through a pure function, and the page is drawn from it.

export interface Flow<State, Event> {
  state(): State;
  /** Returns whether the state changed. It doesn't if the event isn't allowed now, such as a second press. */
  dispatch(event: Event): boolean;
}

/** Calls `draw` at once for the initial state, with no `before` argument. */
export function startFlow<State, Event>(
  initial: State,
  next: (state: State, event: Event) => State,
  draw: (state: State, before?: State) => void,
): Flow<State, Event> {
  let current = initial;
  draw(current);
  return {
    state: () => current,
    dispatch(event) {
      const before = current;
      const after = next(before, event);
      if (after === before) return false;
      current = after;
      draw(after, before);
      return true;
    },
  };
}

/** A phone stops a hidden tab's timers, so the clock is also checked when the tab is shown again. */
export function atTime(time: number, action: () => void): void {
  const timer = setTimeout(act, time - Date.now());
  const onShown = (): unknown => Date.now() >= time && act();
  function act(): void {
    clearTimeout(timer);
    document.removeEventListener('visibilitychange', onShown);
    action();
  }
  document.addEventListener('visibilitychange', onShown);
}
