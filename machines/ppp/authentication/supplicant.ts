// The side that proves itself to the peer, by PAP (RFC 1334), CHAP (RFC 1994) or EAP (RFC 3748).

import { assign, fromPromise, setup } from 'xstate';

/** Milliseconds until a verdict: enough for a slow password lookup at each end. */
const PATIENCE = 60_000;

/** Challenges and passwords stay behind these functions, out of the machine's events and context. */
export interface SupplicantDuties {
  /** PAP speaks first; CHAP and EAP need a challenge. */
  canProve(): boolean;
  /** Fetches the password or a signature, and sends the proof, unless aborted by then. Resolves to what prevented it. */
  prove(signal: AbortSignal): Promise<string | undefined>;
  succeeded(): void;
  failed(detail: string): void;
  unexpected(event: string): void;
}

interface Input {
  duties: SupplicantDuties;
  restartTimer: number;
}

export const supplicant = setup({
  types: {} as {
    input: Input;
    context: Input & { wasAccepted: boolean };
    events: { type: 'release' | 'challenge' | 'success' | 'end' } | { type: 'failure'; detail: string };
  },
  delays: { restart: ({ context }) => context.restartTimer, patience: PATIENCE },
  guards: {
    canProve: ({ context }) => context.duties.canProve(),
    wasAccepted: ({ context }) => context.wasAccepted,
  },
  actors: {
    prove: fromPromise<string | undefined, SupplicantDuties>(({ input, signal }) => input.prove(signal)),
  },
  actions: {
    succeed: ({ context }) => context.duties.succeeded(),
    fail: ({ context }, detail: string) => context.duties.failed(detail),
    unexpected: ({ context, event }) => context.duties.unexpected(event.type),
  },
}).createMachine({
  id: 'supplicant',
  context: ({ input }) => ({ ...input, wasAccepted: false }),
  initial: 'held',
  on: { end: '.ended', '*': { actions: 'unexpected' } },
  states: {
    // Until we know who the peer is. The authenticator's timeouts bound the wait.
    held: { on: { release: 'proving', challenge: {} } },
    proving: {
      on: {
        success: { target: 'accepted', actions: 'succeed' },
        failure: { target: 'failed', actions: { type: 'fail', params: ({ event }) => event.detail } },
      },
      after: {
        patience: [
          // A challenge that came late or twice may never get a verdict. The peer can close the link if it minds.
          { guard: 'wasAccepted', target: 'accepted' },
          { target: 'failed', actions: { type: 'fail', params: 'the peer did not accept us in time' } },
        ],
      },
      initial: 'listening',
      states: {
        listening: { always: { guard: 'canProve', target: 'answering' }, on: { challenge: 'answering' } },
        answering: {
          invoke: {
            src: 'prove',
            input: ({ context }) => context.duties,
            onDone: [
              { guard: ({ event }) => event.output === undefined, target: 'answered' },
              { target: '#supplicant.failed', actions: { type: 'fail', params: ({ event }) => event.output ?? '' } },
            ],
          },
          // Whichever challenge is the latest when the password arrives is answered.
          on: { challenge: {} },
        },
        answered: { on: { challenge: 'answering' }, after: { restart: 'answering' } },
      },
    },
    accepted: { entry: assign({ wasAccepted: true }), on: { challenge: 'proving' } },
    failed: { type: 'final' },
    ended: { type: 'final' },
  },
});
