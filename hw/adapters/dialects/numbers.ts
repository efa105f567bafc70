import { isDialable } from '../../../wire/capi/party.js';
import type { CallSetup } from '../../line.js';

/** An adapter has no way to mark a number as international, so `+` becomes the usual prefix. */
export function dialString(number: string): string {
  return number.replace(/^\+/, '00');
}

/** Every terminal on a bus hears every call. The network may leave out the area code, and so may the user. */
export function isForUs(called: string | undefined, msn: string | undefined): boolean {
  if (!called || !msn) return true;
  const [theirs, ours] = [called.replace(/^[+0]+/, ''), msn.replace(/^[+0]+/, '')];
  return theirs.endsWith(ours) || ours.endsWith(theirs);
}

/** The numbers of an incoming call, from what the adapter reported. */
export function parties(calling = '', called = ''): Pick<CallSetup, 'called' | 'calling' | 'isComplete'> {
  return {
    called: isDialable(called) ? called : '',
    isComplete: true,
    calling: isDialable(calling) ? { digits: calling } : { presentation: 'unavailable' },
  };
}
