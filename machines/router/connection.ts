import { assign, setup } from 'xstate';

const LONGEST_REDIAL_DELAY = 600_000;

/** In milliseconds; 0 means never. */
export interface ConnectionPolicy {
  /** It keeps its address and routes when its line goes. */
  readonly holds: boolean;
  readonly isPermanent: boolean;
  readonly logicalTimeout: number;
  readonly redialAttempts: number;
  readonly redialDelay: number;
  /** How often the bundle's load is looked at. */
  readonly loadInterval: number;
}

export interface ConnectionDuties {
  readonly policy: ConnectionPolicy;
  /** Milliseconds until the line is idle if nothing more passes; undefined if it never is. */
  timeUntilIdle(): number | undefined;
  /** From 0 to 1. */
  random(): number;
  /** Places a call, and sends UP or LINES_GONE in the end. */
  dial(): void;
  /** Nobody will dial for the packets that wait. */
  giveUp(): void;
  adjustBandwidth(): void;
  /** Clears every call, and sends LINES_GONE. */
  clearLines(why: 'idle' | 'hang-up'): void;
  waiting(): void;
  suspended(): void;
  ended(why: 'lines-gone' | 'timed-out'): void;
}

export type ConnectionEvent =
  /** `DIAL` is a person's order, whose failure is reported at once. `DEMAND` is a packet's, or the permanent mode's. */
  | { type: 'DIAL' | 'DEMAND' | 'CALLED' | 'UP' | 'HANG_UP' | 'MERGED' }
  /** `mayPass`: the same call could succeed later. `isFarewell`: the peer has ended the connection, or was refused. */
  | { type: 'LINES_GONE'; mayPass: boolean; isFarewell: boolean };

interface Context {
  readonly duties: ConnectionDuties;
  /** It has been up, and so has an address and routes. */
  readonly isEstablished: boolean;
  readonly isOrdered: boolean;
  readonly failures: number;
}

/** A logical connection: it outlives the calls that carry it. */
export const connectionMachine = setup({
  types: { input: {} as ConnectionDuties, context: {} as Context, events: {} as ConnectionEvent },
  delays: {
    // The random part keeps two sites that found each other busy from doing so again.
    redial: ({ context: { duties, failures } }) =>
      Math.min(duties.policy.redialDelay * 2 ** Math.max(0, failures - 1), LONGEST_REDIAL_DELAY) *
      (1 + duties.random() / 2),
    idle: ({ context }) => Math.max(0, context.duties.timeUntilIdle() ?? 0),
    load: ({ context }) => context.duties.policy.loadInterval,
    logical: ({ context }) => context.duties.policy.logicalTimeout,
  },
  guards: {
    isPermanent: ({ context }) => context.duties.policy.isPermanent,
    mayRedial: ({ context: { duties, failures, isOrdered }, event }) =>
      event.type === 'LINES_GONE' && event.mayPass && !isOrdered && failures < duties.policy.redialAttempts,
    isHeld: ({ context }) => context.isEstablished && context.duties.policy.holds,
    holdsOn: ({ context, event }) => context.duties.policy.holds && event.type === 'LINES_GONE' && !event.isFarewell,
    watchesIdle: ({ context }) => context.duties.timeUntilIdle() !== undefined,
    isIdle: ({ context }) => (context.duties.timeUntilIdle() ?? 1) <= 0,
    watchesLoad: ({ context }) => context.duties.policy.loadInterval > 0,
    timesOut: ({ context }) => context.duties.policy.logicalTimeout > 0,
  },
  actions: {
    begin: assign({ failures: 0, isOrdered: ({ event }) => event.type === 'DIAL' }),
    countFailure: assign({ failures: ({ context }) => context.failures + 1 }),
    establish: assign({ isEstablished: true, isOrdered: false, failures: 0 }),
    dial: ({ context }) => context.duties.dial(),
    giveUp: ({ context }) => context.duties.giveUp(),
    adjustBandwidth: ({ context }) => context.duties.adjustBandwidth(),
    clearIdleLines: ({ context }) => context.duties.clearLines('idle'),
    clearLines: ({ context }) => context.duties.clearLines('hang-up'),
    reportWaiting: ({ context }) => context.duties.waiting(),
    reportSuspended: ({ context }) => context.duties.suspended(),
    reportEnd: ({ context }) => context.duties.ended('lines-gone'),
    reportTimeout: ({ context }) => context.duties.ended('timed-out'),
  },
}).createMachine({
  id: 'connection',
  context: ({ input }) => ({ duties: input, isEstablished: false, isOrdered: false, failures: 0 }),
  initial: 'new',
  on: { HANG_UP: '.clearing', UP: '.online' },
  // The calls below have timeouts of their own, so a state that waits for one needs none.
  states: {
    new: { on: { DIAL: { target: 'dialling', actions: 'begin' }, DEMAND: 'dialling', CALLED: 'answering' } },
    dialling: {
      entry: 'dial',
      on: {
        LINES_GONE: [
          { guard: 'mayRedial', target: 'waiting', actions: 'countFailure' },
          { guard: 'isPermanent', target: 'waiting', actions: ['countFailure', 'giveUp'] },
          { guard: 'isHeld', target: 'suspended', actions: 'giveUp' },
          { target: 'ended', actions: 'giveUp' },
        ],
      },
    },
    waiting: {
      entry: 'reportWaiting',
      after: { redial: 'dialling' },
      on: { CALLED: 'answering', DIAL: { target: 'dialling', actions: 'begin' } },
    },
    answering: {
      on: {
        MERGED: 'merged',
        LINES_GONE: [
          { guard: 'isPermanent', target: 'waiting' },
          { guard: 'isHeld', target: 'suspended', actions: 'giveUp' },
          { target: 'ended', actions: 'giveUp' },
        ],
      },
    },
    online: {
      type: 'parallel',
      entry: 'establish',
      on: {
        LINES_GONE: [{ guard: 'isPermanent', target: 'waiting' }, { guard: 'holdsOn', target: 'suspended' }, 'ended'],
      },
      states: {
        idleTimer: {
          initial: 'off',
          states: {
            off: {
              always: [
                { guard: 'isIdle', target: '#connection.suspending' },
                { guard: 'watchesIdle', target: 'on' },
              ],
            },
            on: { after: { idle: 'off' } },
          },
        },
        bandwidth: {
          initial: 'fixed',
          states: {
            fixed: { always: { guard: 'watchesLoad', target: 'measuring' } },
            measuring: { entry: 'adjustBandwidth', after: { load: 'fixed' } },
          },
        },
      },
    },
    suspending: {
      entry: 'clearIdleLines',
      initial: 'quiet',
      states: {
        quiet: {
          on: {
            DEMAND: 'wanted',
            DIAL: 'wanted',
            LINES_GONE: [{ guard: 'isHeld', target: '#connection.suspended' }, '#connection.ended'],
          },
        },
        wanted: { on: { LINES_GONE: '#connection.dialling' } },
      },
    },
    suspended: {
      entry: 'reportSuspended',
      on: {
        DEMAND: { target: 'dialling', actions: 'begin' },
        DIAL: { target: 'dialling', actions: 'begin' },
        CALLED: 'answering',
      },
      initial: 'forEver',
      states: {
        forEver: { always: { guard: 'timesOut', target: 'forNow' } },
        forNow: { after: { logical: '#connection.timedOut' } },
      },
    },
    clearing: { entry: 'clearLines', on: { LINES_GONE: 'ended', UP: {}, HANG_UP: {} } },
    ended: { type: 'final', entry: 'reportEnd' },
    timedOut: { type: 'final', entry: 'reportTimeout' },
    /** Its call turned out to belong to another connection. */
    merged: { type: 'final' },
  },
});
