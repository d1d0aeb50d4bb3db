// The page's state after a secret has been received: whether that is confirmed, and how long the read can be repeated.
import type { TextKey } from '../../texts/texts.js';

export interface Destroyed {
  outcome: Extract<TextKey, 'discarded' | 'discardedButOpen' | 'alreadyGone' | 'notDiscarded'>;
  /** With `discardedButOpen`: when the last other reader's retry window closes. */
  openUntil?: Date | string;
}

export interface Arrival {
  /** `tooLate` means that the server no longer knew this read. */
  confirmation: 'none' | 'sending' | 'delayed' | 'told' | 'tooLate';
  destruction: 'none' | 'sending' | 'delayed' | Destroyed;
  /** There is a file that the reader hasn't yet tried to save. */
  unsaved: boolean;
  /** The last time at which the read can be repeated. It is undefined after that. */
  repeatUntil?: number | undefined;
  problem?: unknown;
}

export type ArrivalEvent =
  | { type: 'saved' }
  | { type: 'confirm'; repeatUntil: number }
  | { type: 'confirmed'; told: boolean }
  | { type: 'destroy' }
  | { type: 'destroyed'; destroyed: Destroyed }
  | { type: 'destroyFailed'; problem: unknown }
  /** A request has had no answer for a while. */
  | { type: 'delayed' }
  | { type: 'time'; now: number };

export function nextArrival(arrival: Arrival, event: ArrivalEvent): Arrival {
  const { confirmation, destruction, unsaved, repeatUntil } = arrival;
  switch (event.type) {
    case 'saved':
      return { ...arrival, unsaved: false };
    case 'confirm':
      if (confirmation !== 'none' || destruction !== 'none') return arrival;
      return { confirmation: 'sending', destruction, unsaved, repeatUntil: repeatUntil && event.repeatUntil };
    case 'confirmed':
      return event.told ? { ...arrival, confirmation: 'told' } : { confirmation: 'tooLate', destruction, unsaved };
    case 'destroy':
      return destruction === 'none' ? { confirmation, destruction: 'sending', unsaved, repeatUntil } : arrival;
    case 'destroyed':
      return { confirmation, destruction: event.destroyed, unsaved };
    case 'destroyFailed':
      return { ...arrival, destruction: 'none', problem: event.problem };
    case 'delayed':
      return {
        ...arrival,
        confirmation: confirmation === 'sending' ? 'delayed' : confirmation,
        destruction: destruction === 'sending' ? 'delayed' : destruction,
      };
    case 'time':
      return repeatUntil && repeatUntil <= event.now ? { ...arrival, repeatUntil: undefined } : arrival;
  }
}
