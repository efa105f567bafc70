import { assign, setup } from 'xstate';
import { N2, X75_TIMEOUTS } from './timers.js';

export type ReleaseCause = 'local' | 'remote' | 'refused' | 'timeout' | 'error';

/** What the statechart acts on. */
export interface Station {
  /** Sends a command with the P bit. SABM stands for SABME too. */
  command(type: 'SABM' | 'DISC'): void;
  respond(type: 'UA' | 'DM' | 'FRMR', final: boolean): void;
  /** Opens the path for numbered frames, with all sequence numbers at 0, and tells the host why. */
  startTransfer(news: 'established' | 'wasReset'): void;
  stopTransfer(): void;
  /** Whether a numbered frame has come since `startTransfer`, which proves that the peer is connected too. */
  hasHeardPeer(): boolean;
  /** Tells the peer which I frame is due next. */
  reportState(): void;
  /** Asks the peer which I frames it lacks, if it may lack any. */
  checkpoint(): void;
  offered(): void;
  released(cause: ReleaseCause): void;
  unexpected(event: string): void;
}

/** Frames from the peer are in capitals; the rest comes from this side. */
export type X75Event =
  | { type: 'connect' | 'accept' | 'disconnect' | 'reset' | 'close' | 'pollsUnanswered' }
  | { type: 'SABM' | 'DISC' | 'UA' | 'DM' | 'FRMR'; pollFinal: boolean }
  /** SABM where SABME is configured, or the reverse. */
  | { type: 'WRONG_MODE'; pollFinal: boolean }
  /** An I or S frame while there is no transfer, and a frame that calls for FRMR. `pollFinal` is set by a poll only. */
  | { type: 'NUMBERED' | 'INVALID'; pollFinal: boolean };

function hasBit(event: X75Event): boolean {
  return 'pollFinal' in event && event.pollFinal;
}

function released(cause: ReleaseCause): { type: 'released'; params: ReleaseCause } {
  return { type: 'released', params: cause };
}

/** Set-up, reset and clearing of a LAPB link (X.25 sections 2.4.4, 2.4.6 and 2.4.7). */
export const x75Machine = setup({
  types: {
    input: {} as Station,
    context: {} as { station: Station; attempts: number; offerPolled: boolean },
    events: {} as X75Event,
    output: {} as { cause: 'closed' },
  },
  delays: X75_TIMEOUTS,
  guards: {
    pollFinal: ({ event }) => hasBit(event),
    mayRepeat: ({ context }) => context.attempts < N2,
    hasHeardPeer: ({ context }) => context.station.hasHeardPeer(),
  },
  actions: {
    firstAttempt: assign({ attempts: 0 }),
    countAttempt: assign({ attempts: ({ context }) => context.attempts + 1 }),
    noteOffer: assign({ offerPolled: ({ event }) => hasBit(event) }),
    sendSABM: ({ context }) => context.station.command('SABM'),
    sendDISC: ({ context }) => context.station.command('DISC'),
    sendUA: ({ context, event }) => context.station.respond('UA', hasBit(event)),
    sendDM: ({ context, event }) => context.station.respond('DM', hasBit(event)),
    sendFRMR: ({ context, event }) => context.station.respond('FRMR', hasBit(event)),
    acceptOffer: ({ context }) => context.station.respond('UA', context.offerPolled),
    refuseOffer: ({ context }) => context.station.respond('DM', context.offerPolled),
    established: ({ context }) => context.station.startTransfer('established'),
    wasReset: ({ context }) => context.station.startTransfer('wasReset'),
    stopTransfer: ({ context }) => context.station.stopTransfer(),
    reportState: ({ context }) => context.station.reportState(),
    checkpoint: ({ context }) => context.station.checkpoint(),
    offered: ({ context }) => context.station.offered(),
    released: ({ context }, cause: ReleaseCause) => context.station.released(cause),
    unexpected: ({ context, event }) => context.station.unexpected(event.type),
  },
}).createMachine({
  id: 'x75',
  context: ({ input }) => ({ station: input, attempts: 0, offerPolled: false }),
  output: { cause: 'closed' },
  initial: 'disconnected',
  on: { close: '.closed', WRONG_MODE: { actions: ['unexpected', 'sendDM'] }, '*': { actions: 'unexpected' } },
  states: {
    disconnected: {
      on: {
        connect: { target: 'connecting', actions: 'firstAttempt' },
        SABM: { target: 'offered', actions: ['noteOffer', 'offered'] },
        DISC: { actions: 'sendDM' },
        NUMBERED: { guard: 'pollFinal', actions: 'sendDM' },
        INVALID: { guard: 'pollFinal', actions: 'sendDM' },
      },
    },

    offered: {
      on: {
        accept: { target: 'connected', actions: ['acceptOffer', 'established'] },
        connect: { target: 'connected', actions: ['acceptOffer', 'established'] },
        disconnect: { target: 'disconnected', actions: ['refuseOffer', released('local')] },
        SABM: { actions: 'noteOffer' },
        DISC: { target: 'disconnected', actions: ['sendDM', released('remote')] },
        DM: { target: 'disconnected', actions: released('remote') },
      },
      after: { undecided: { target: 'disconnected', actions: ['refuseOffer', released('timeout')] } },
    },

    connecting: {
      entry: ['countAttempt', 'sendSABM'],
      on: {
        UA: { guard: 'pollFinal', target: 'connected', actions: 'established' },
        DM: { guard: 'pollFinal', target: 'disconnected', actions: released('refused') },
        SABM: { actions: 'sendUA' },
        DISC: { target: 'disconnected', actions: ['sendDM', released('refused')] },
        disconnect: { target: 'disconnecting', actions: 'firstAttempt' },
      },
      after: {
        T1: [
          { guard: 'mayRepeat', target: 'connecting', reenter: true },
          { target: 'disconnected', actions: ['sendDM', released('timeout')] },
        ],
      },
    },

    connected: {
      exit: 'stopTransfer',
      on: {
        SABM: [
          { guard: 'hasHeardPeer', target: 'connected', reenter: true, actions: ['sendUA', 'wasReset'] },
          // The peer has missed our UA and repeats itself. To reset now would lose blocks for nothing.
          { actions: ['sendUA', 'checkpoint'] },
        ],
        DISC: { target: 'disconnected', actions: ['sendUA', released('remote')] },
        DM: { target: 'disconnected', actions: released('error') },
        FRMR: { target: 'resetting', actions: 'firstAttempt' },
        INVALID: { target: 'frameRejected', actions: 'firstAttempt' },
        // The numbered frame that goes first keeps the peer from taking this SABM for a repetition.
        reset: { target: 'resetting', actions: ['reportState', 'firstAttempt'] },
        disconnect: { target: 'disconnecting', actions: 'firstAttempt' },
        pollsUnanswered: { target: 'disconnected', actions: ['sendDM', released('timeout')] },
      },
    },

    frameRejected: {
      entry: ['countAttempt', 'sendFRMR'],
      on: {
        SABM: { target: 'connected', actions: ['sendUA', 'wasReset'] },
        DISC: { target: 'disconnected', actions: ['sendUA', released('error')] },
        DM: { target: 'disconnected', actions: released('error') },
        FRMR: { target: 'resetting', actions: 'firstAttempt' },
        NUMBERED: { guard: 'pollFinal', actions: 'sendFRMR' },
        INVALID: { guard: 'pollFinal', actions: 'sendFRMR' },
        reset: { target: 'resetting', actions: 'firstAttempt' },
        disconnect: { target: 'disconnecting', actions: 'firstAttempt' },
      },
      after: {
        T1: [
          { guard: 'mayRepeat', target: 'frameRejected', reenter: true },
          { target: 'resetting', actions: 'firstAttempt' },
        ],
      },
    },

    resetting: {
      entry: ['countAttempt', 'sendSABM'],
      on: {
        UA: { guard: 'pollFinal', target: 'connected', actions: 'wasReset' },
        DM: { guard: 'pollFinal', target: 'disconnected', actions: released('error') },
        SABM: { actions: 'sendUA' },
        DISC: { target: 'disconnected', actions: ['sendDM', released('remote')] },
        disconnect: { target: 'disconnecting', actions: 'firstAttempt' },
      },
      after: {
        resetT1: [
          { guard: 'mayRepeat', target: 'resetting', reenter: true },
          { target: 'disconnected', actions: ['sendDM', released('timeout')] },
        ],
      },
    },

    disconnecting: {
      entry: ['countAttempt', 'sendDISC'],
      on: {
        UA: { guard: 'pollFinal', target: 'disconnected', actions: released('local') },
        DM: { guard: 'pollFinal', target: 'disconnected', actions: released('local') },
        SABM: { actions: 'sendDM' },
        DISC: { actions: 'sendUA' },
      },
      after: {
        T1: [
          { guard: 'mayRepeat', target: 'disconnecting', reenter: true },
          { target: 'disconnected', actions: released('timeout') },
        ],
      },
    },

    closed: { type: 'final' },
  },
});
