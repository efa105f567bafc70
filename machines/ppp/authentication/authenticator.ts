// The side that makes the peer prove itself, by PAP (RFC 1334), CHAP (RFC 1994) or EAP (RFC 3748).

import { fromPromise, setup } from 'xstate';
import type { AuthMethod } from '../contract.js';

/** Milliseconds for the host to find a peer and then its password, or to verify a signature. */
const LOOKUP_TIMEOUT = 45_000;

/** Proofs and passwords stay behind these functions, out of the machine's events and context. */
export interface AuthenticatorDuties {
  /** PAP has no challenge: there the peer speaks first. */
  challenge(): void;
  forgetChallenges(): void;
  /** Checks the latest proof, and resolves to what is wrong with it. */
  check(): Promise<string | undefined>;
  reply(verdict: 'success' | 'failure'): void;
  succeeded(): void;
  failed(detail: string): void;
  unexpected(event: string): void;
}

interface Input {
  method: AuthMethod | 'disabled';
  duties: AuthenticatorDuties;
  restartTimer: number;
  /** Milliseconds for the peer to send its proof. */
  patience: number;
}

export const authenticator = setup({
  types: {} as { input: Input; context: Input; events: { type: 'start' | 'proof' | 'rechallenge' | 'end' } },
  delays: {
    restart: ({ context }) => context.restartTimer,
    patience: ({ context }) => context.patience,
    lookup: LOOKUP_TIMEOUT,
  },
  guards: {
    needsProof: ({ context }) => context.method !== 'disabled',
    hasChallenges: ({ context }) => context.method !== 'disabled' && context.method !== 'pap',
  },
  actors: { check: fromPromise(({ input }: { input: AuthenticatorDuties }) => input.check()) },
  actions: {
    challenge: ({ context }) => context.duties.challenge(),
    forgetChallenges: ({ context }) => context.duties.forgetChallenges(),
    sendSuccess: ({ context }) => context.duties.reply('success'),
    sendFailure: ({ context }) => context.duties.reply('failure'),
    succeed: ({ context }) => context.duties.succeeded(),
    fail: ({ context }, detail: string) => context.duties.failed(detail),
    unexpected: ({ context, event }) => context.duties.unexpected(event.type),
  },
}).createMachine({
  id: 'authenticator',
  context: ({ input }) => input,
  initial: 'idle',
  on: { end: '.ended', '*': { actions: 'unexpected' } },
  states: {
    idle: { on: { start: [{ guard: 'needsProof', target: 'asking' }, { target: 'checking' }], proof: {} } },
    asking: {
      on: { proof: 'checking' },
      after: { patience: { target: 'failed', actions: { type: 'fail', params: 'the peer sent no proof in time' } } },
      initial: 'challenged',
      states: { challenged: { entry: 'challenge', after: { restart: { target: 'challenged', reenter: true } } } },
    },
    checking: {
      invoke: {
        src: 'check',
        input: ({ context }) => context.duties,
        onDone: [
          { guard: ({ event }) => event.output === undefined, target: 'proven', actions: ['sendSuccess', 'succeed'] },
          { target: 'failed', actions: ['sendFailure', { type: 'fail', params: ({ event }) => event.output ?? '' }] },
        ],
      },
      // One guess only: a retransmission gets the verdict on the first.
      on: { proof: {} },
      after: {
        lookup: {
          target: 'failed',
          actions: [
            'sendFailure',
            {
              type: 'fail',
              params: ({ context }) =>
                `the ${context.method === 'eap' ? 'check of the proof' : 'password lookup'} timed out`,
            },
          ],
        },
      },
    },
    proven: {
      on: {
        // Our Success was lost.
        proof: { actions: 'sendSuccess' },
        rechallenge: { guard: 'hasChallenges', target: 'asking', actions: 'forgetChallenges' },
      },
    },
    failed: { type: 'final' },
    ended: { type: 'final' },
  },
});
