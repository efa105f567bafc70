// The option negotiation automaton of RFC 1661 section 4. Events and actions have the RFC's names.

import { assign, cancel, enqueueActions, raise, setup } from 'xstate';
import type { ControlPacket } from '../../wire/ppp/control.js';

const MAX_CONFIGURE = 10;
const MAX_TERMINATE = 2;

/** The actions that reach outside the automaton. Those that answer a packet are given it. */
export interface Layer {
  tlu(): void;
  tld(): void;
  tlf(): void;
  scr(): void;
  str(): void;
  /** RCR+ and RCR- carry the reply that the request has earned. */
  sca(reply: ControlPacket): void;
  scn(reply: ControlPacket): void;
  sta(packet: ControlPacket): void;
  scj(packet: ControlPacket): void;
  ser(packet: ControlPacket): void;
  illegal(event: string): void;
}

export type AutomatonEvent =
  | { type: 'Up' | 'Down' | 'Open' | 'Close' | 'TO+' | 'TO-' | 'RTA' | 'RXJ+' | 'RXJ-' }
  | { type: 'RCR+' | 'RCR-' | 'RCA' | 'RCN' | 'RTR' | 'RUC' | 'RXR'; packet: ControlPacket }
  | { type: 'timeout' | 'end' };

interface Input {
  layer: Layer;
  restartTimer: number;
}

type Context = Input & { restartCount: number };

function answer(action: 'sca' | 'scn' | 'sta' | 'scj' | 'ser') {
  return ({ context, event }: { context: Context; event: AutomatonEvent }): void => {
    if ('packet' in event) context.layer[action](event.packet);
  };
}

// The Restart timer runs on across states: only scr, str and zrc start it afresh (section 4.6).
const stopTimer = cancel<Context, AutomatonEvent, undefined, AutomatonEvent>('restart');
const startTimer = raise<Context, AutomatonEvent, AutomatonEvent, undefined, 'restart', 'restart'>(
  { type: 'timeout' },
  { id: 'restart', delay: 'restart' },
);
const countDown = assign<Context, AutomatonEvent, undefined, AutomatonEvent, never>({
  restartCount: ({ context }) => context.restartCount - 1,
});
const zero = assign<Context, AutomatonEvent, undefined, AutomatonEvent, never>({ restartCount: 0 });

/** One cell of the table: the next state, and the actions on the way. */
function to<const Actions extends string[]>(target: string, ...actions: Actions): { target: string; actions: Actions } {
  return { target, actions };
}

export const automaton = setup({
  types: {} as { input: Input; context: Context; events: AutomatonEvent },
  delays: { restart: ({ context }) => context.restartTimer },
  guards: { mayRestart: ({ context }) => context.restartCount > 0 },
  actions: {
    'TO+': raise({ type: 'TO+' }),
    'TO-': raise({ type: 'TO-' }),
    tlu: ({ context }) => context.layer.tlu(),
    tld: ({ context }) => context.layer.tld(),
    tlf: ({ context }) => context.layer.tlf(),
    // The layer below is started by whoever opens this one.
    tls: () => {},
    irc: assign({ restartCount: MAX_CONFIGURE }),
    // irc, where Terminate-Requests are to be counted.
    ircTerminate: assign({ restartCount: MAX_TERMINATE }),
    zrc: enqueueActions(({ enqueue }) => [zero, stopTimer, startTimer].forEach(enqueue)),
    scr: enqueueActions(({ context, enqueue }) => {
      enqueue(() => context.layer.scr());
      [countDown, stopTimer, startTimer].forEach(enqueue);
    }),
    str: enqueueActions(({ context, enqueue }) => {
      enqueue(() => context.layer.str());
      [countDown, stopTimer, startTimer].forEach(enqueue);
    }),
    sca: answer('sca'),
    scn: answer('scn'),
    sta: answer('sta'),
    scj: answer('scj'),
    ser: answer('ser'),
    stopTimer,
    illegal: ({ context, event }) => context.layer.illegal(event.type),
  },
}).createMachine({
  id: 'automaton',
  context: ({ input }) => ({ ...input, restartCount: 0 }),
  initial: 'Initial',
  on: {
    timeout: [{ guard: 'mayRestart', actions: 'TO+' }, { actions: 'TO-' }],
    end: '.ended',
    '*': { actions: 'illegal' },
  },
  // Section 4.1, column by column.
  states: {
    Initial: {
      entry: 'stopTimer',
      on: { Up: to('Closed'), Open: to('Starting', 'tls'), Close: to('Initial') },
    },
    Starting: {
      entry: 'stopTimer',
      on: { Up: to('ReqSent', 'irc', 'scr'), Open: to('Starting'), Close: to('Initial', 'tlf') },
    },
    Closed: {
      entry: 'stopTimer',
      on: {
        Down: to('Initial'),
        Open: to('ReqSent', 'irc', 'scr'),
        Close: to('Closed'),
        'RCR+': to('Closed', 'sta'),
        'RCR-': to('Closed', 'sta'),
        RCA: to('Closed', 'sta'),
        RCN: to('Closed', 'sta'),
        RTR: to('Closed', 'sta'),
        RTA: to('Closed'),
        RUC: to('Closed', 'scj'),
        'RXJ+': to('Closed'),
        'RXJ-': to('Closed', 'tlf'),
        RXR: to('Closed'),
      },
    },
    Stopped: {
      entry: 'stopTimer',
      on: {
        Down: to('Starting', 'tls'),
        Open: to('Stopped'),
        Close: to('Closed'),
        'RCR+': to('AckSent', 'irc', 'scr', 'sca'),
        'RCR-': to('ReqSent', 'irc', 'scr', 'scn'),
        RCA: to('Stopped', 'sta'),
        RCN: to('Stopped', 'sta'),
        RTR: to('Stopped', 'sta'),
        RTA: to('Stopped'),
        RUC: to('Stopped', 'scj'),
        'RXJ+': to('Stopped'),
        'RXJ-': to('Stopped', 'tlf'),
        RXR: to('Stopped'),
      },
    },
    Closing: {
      on: {
        Down: to('Initial'),
        Open: to('Stopping'),
        Close: to('Closing'),
        'TO+': to('Closing', 'str'),
        'TO-': to('Closed', 'tlf'),
        'RCR+': to('Closing'),
        'RCR-': to('Closing'),
        RCA: to('Closing'),
        RCN: to('Closing'),
        RTR: to('Closing', 'sta'),
        RTA: to('Closed', 'tlf'),
        RUC: to('Closing', 'scj'),
        'RXJ+': to('Closing'),
        'RXJ-': to('Closed', 'tlf'),
        RXR: to('Closing'),
      },
    },
    Stopping: {
      on: {
        Down: to('Starting'),
        Open: to('Stopping'),
        Close: to('Closing'),
        'TO+': to('Stopping', 'str'),
        'TO-': to('Stopped', 'tlf'),
        'RCR+': to('Stopping'),
        'RCR-': to('Stopping'),
        RCA: to('Stopping'),
        RCN: to('Stopping'),
        RTR: to('Stopping', 'sta'),
        RTA: to('Stopped', 'tlf'),
        RUC: to('Stopping', 'scj'),
        'RXJ+': to('Stopping'),
        'RXJ-': to('Stopped', 'tlf'),
        RXR: to('Stopping'),
      },
    },
    ReqSent: {
      on: {
        Down: to('Starting'),
        Open: to('ReqSent'),
        Close: to('Closing', 'ircTerminate', 'str'),
        'TO+': to('ReqSent', 'scr'),
        'TO-': to('Stopped', 'tlf'),
        'RCR+': to('AckSent', 'sca'),
        'RCR-': to('ReqSent', 'scn'),
        RCA: to('AckRcvd', 'irc'),
        RCN: to('ReqSent', 'irc', 'scr'),
        RTR: to('ReqSent', 'sta'),
        RTA: to('ReqSent'),
        RUC: to('ReqSent', 'scj'),
        'RXJ+': to('ReqSent'),
        'RXJ-': to('Stopped', 'tlf'),
        RXR: to('ReqSent'),
      },
    },
    AckRcvd: {
      on: {
        Down: to('Starting'),
        Open: to('AckRcvd'),
        Close: to('Closing', 'ircTerminate', 'str'),
        'TO+': to('ReqSent', 'scr'),
        'TO-': to('Stopped', 'tlf'),
        'RCR+': to('Opened', 'sca', 'tlu'),
        'RCR-': to('AckRcvd', 'scn'),
        RCA: to('ReqSent', 'scr'),
        RCN: to('ReqSent', 'scr'),
        RTR: to('ReqSent', 'sta'),
        RTA: to('ReqSent'),
        RUC: to('AckRcvd', 'scj'),
        'RXJ+': to('ReqSent'),
        'RXJ-': to('Stopped', 'tlf'),
        RXR: to('AckRcvd'),
      },
    },
    AckSent: {
      on: {
        Down: to('Starting'),
        Open: to('AckSent'),
        Close: to('Closing', 'ircTerminate', 'str'),
        'TO+': to('AckSent', 'scr'),
        'TO-': to('Stopped', 'tlf'),
        'RCR+': to('AckSent', 'sca'),
        'RCR-': to('ReqSent', 'scn'),
        RCA: to('Opened', 'irc', 'tlu'),
        RCN: to('AckSent', 'irc', 'scr'),
        RTR: to('ReqSent', 'sta'),
        RTA: to('AckSent'),
        RUC: to('AckSent', 'scj'),
        'RXJ+': to('AckSent'),
        'RXJ-': to('Stopped', 'tlf'),
        RXR: to('AckSent'),
      },
    },
    Opened: {
      entry: 'stopTimer',
      on: {
        Down: to('Starting', 'tld'),
        Open: to('Opened'),
        Close: to('Closing', 'tld', 'ircTerminate', 'str'),
        'RCR+': to('AckSent', 'tld', 'scr', 'sca'),
        'RCR-': to('ReqSent', 'tld', 'scr', 'scn'),
        RCA: to('ReqSent', 'tld', 'scr'),
        RCN: to('ReqSent', 'tld', 'scr'),
        RTR: to('Stopping', 'tld', 'zrc', 'sta'),
        RTA: to('ReqSent', 'tld', 'scr'),
        RUC: to('Opened', 'scj'),
        'RXJ+': to('Opened'),
        'RXJ-': to('Stopping', 'tld', 'ircTerminate', 'str'),
        RXR: to('Opened', 'ser'),
      },
    },
    ended: { type: 'final' },
  },
});
