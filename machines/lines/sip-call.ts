import { assign, setup } from 'xstate';
import { Cause } from '../../wire/capi/info.js';

/** In milliseconds. */
const TIMEOUTS = {
  /** Without any media for so long, the peer is asked whether it still has the call. */
  silence: 30_000,
  /** A proxy may give up on a call that has not been heard to ring for three minutes. */
  stillRinging: 60_000,
  /** For the application to take the last frames, once the peer has hung up. */
  linger: 5000,
} as const;

/** What the statechart acts on. */
export interface Party {
  readonly isCaller: boolean;
  /** Answered by `opened` or `failed`. */
  openMedia(): void;
  invite(): void;
  cancel(cause: number): void;
  ring(): void;
  accept(): void;
  refuse(cause: number): void;
  /** Answers the INVITE that the caller has withdrawn. */
  terminate(): void;
  bye(cause: number): void;
  connect(): void;
  probeIfSilent(): void;
  /** Answered by `drained`. */
  drain(): void;
  /** Tells the controller, unless that has hung up. */
  cleared(cause: number): void;
  release(): void;
}

/** What the peer sent is in capitals. `failed` is all else that ends a call: a timeout, or media that cannot be had. */
export type CallEvent =
  | { type: 'alert' | 'answer' | 'opened' | 'drained' | 'close' | 'OK' | 'ACK' }
  | { type: 'hangUp' | 'failed' | 'REFUSED' | 'CANCEL' | 'BYE'; cause: number };

/** The call ends for the event's cause, and the peer is told so. */
const endWith = (message: 'bye' | 'refuse' | 'terminate') =>
  ({ target: 'ended', actions: ['noteCause', message] }) as const;

/** One call's dialog, from INVITE to BYE (RFC 3261 sections 13 to 15, with the races of RFC 5407). */
export const callMachine = setup({
  types: {
    input: {} as Party,
    context: {} as { party: Party; cause: number },
    events: {} as CallEvent,
  },
  delays: TIMEOUTS,
  guards: { isCaller: ({ context }) => context.party.isCaller },
  actions: {
    noteCause: assign({ cause: ({ context, event }) => ('cause' in event ? event.cause : context.cause) }),
    openMedia: ({ context }) => context.party.openMedia(),
    invite: ({ context }) => context.party.invite(),
    cancel: ({ context }) => context.party.cancel(context.cause),
    ring: ({ context }) => context.party.ring(),
    accept: ({ context }) => context.party.accept(),
    refuse: ({ context }) => context.party.refuse(context.cause),
    terminate: ({ context }) => context.party.terminate(),
    bye: ({ context }) => context.party.bye(context.cause),
    connect: ({ context }) => context.party.connect(),
    probeIfSilent: ({ context }) => context.party.probeIfSilent(),
    drain: ({ context }) => context.party.drain(),
    release: ({ context }) => context.party.release(),
    cleared: ({ context }) => context.party.cleared(context.cause),
  },
}).createMachine({
  id: 'call',
  context: ({ input }) => ({ party: input, cause: Cause.TEMPORARY_FAILURE }),
  initial: 'new',
  on: { close: '.ended' },
  states: {
    new: { always: [{ guard: 'isCaller', target: 'preparing' }, 'offered'] },

    preparing: {
      entry: 'openMedia',
      on: { opened: 'calling', failed: { target: 'ended', actions: 'noteCause' }, hangUp: 'ended' },
    },

    calling: {
      entry: 'invite',
      on: {
        OK: 'connected',
        REFUSED: { target: 'ended', actions: 'noteCause' },
        failed: endWith('bye'),
        hangUp: { target: 'cancelling', actions: ['noteCause', 'cancel'] },
      },
    },

    // The answer may cross the CANCEL.
    cancelling: {
      on: { OK: { target: 'ended', actions: 'bye' }, failed: { target: 'ended', actions: 'bye' }, REFUSED: 'ended' },
    },

    offered: {
      initial: 'silent',
      states: {
        silent: { on: { alert: 'ringing', answer: 'answering' } },
        ringing: {
          entry: 'ring',
          on: { answer: 'answering' },
          after: { stillRinging: { target: 'ringing', reenter: true } },
        },
        answering: { entry: 'openMedia' },
      },
      on: {
        opened: 'accepted',
        hangUp: endWith('refuse'),
        failed: endWith('refuse'),
        CANCEL: endWith('terminate'),
        BYE: endWith('terminate'),
      },
    },

    accepted: {
      entry: 'accept',
      on: {
        ACK: 'connected',
        BYE: { target: 'ended', actions: 'noteCause' },
        failed: endWith('bye'),
        hangUp: { target: 'abandoned', actions: 'noteCause' },
      },
    },

    // The called side may not send BYE before the ACK (section 15).
    abandoned: {
      on: { ACK: { target: 'ended', actions: 'bye' }, failed: { target: 'ended', actions: 'bye' }, BYE: 'ended' },
    },

    connected: {
      entry: 'connect',
      initial: 'watching',
      states: { watching: { after: { silence: { target: 'watching', reenter: true, actions: 'probeIfSilent' } } } },
      on: {
        BYE: { target: 'draining', actions: 'noteCause' },
        hangUp: endWith('bye'),
        failed: endWith('bye'),
      },
    },

    // A BYE can overtake the last media.
    draining: { entry: 'drain', on: { drained: 'ended', hangUp: 'ended' }, after: { linger: 'ended' } },

    ended: { type: 'final', entry: ['release', 'cleared'] },
  },
});
