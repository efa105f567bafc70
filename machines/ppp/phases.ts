// The phases of a link (RFC 1661 section 3.2), with its set-up deadline and its keep-alive.

import { assign, setup } from 'xstate';
import type { Methods } from './authentication/policy.js';
import type { Identity, LinkEnd } from './contract.js';

/** Milliseconds from the start, or from a renegotiation, until IP must be up. Four slow password lookups fit. */
const SETUP_DEADLINE = 90_000;
/** LCP gives up terminating after two Restart times. The phase allows for one more. */
const TERMINATE_RESTARTS = 3;

export interface PhaseDuties {
  openLcp(): void;
  closeLcp(end: LinkEnd): void;
  startAuthentication(methods: Methods): void;
  startNetwork(identity: Identity): void;
  /** Ends authentication, and takes the network layer down. */
  stopUpperLayers(): void;
  sendEcho(): void;
  /** Echo requests sent since the last frame of any kind arrived. */
  missedEchoes(): number;
  finish(end: LinkEnd): void;
  unexpected(event: string): void;
}

interface Input {
  duties: PhaseDuties;
  restartTimer: number;
}

interface Context extends Input {
  echoInterval: number;
  echoLimit: number;
  end: LinkEnd;
}

type PhaseEvent =
  | { type: 'open' | 'lcp.down' | 'lcp.finished' | 'network.up' | 'network.down' | 'lineLost' | 'end' }
  | { type: 'lcp.up'; methods: Methods }
  | { type: 'authenticated'; identity: Identity }
  | { type: 'close'; end: LinkEnd };

/** The cause that stands unless the link is closed for another. */
export const LINE_LOST: LinkEnd = { cause: 'line-lost', detail: 'the line was lost' };
const TOO_SLOW: LinkEnd = { cause: 'timeout', detail: `the link was not up within ${SETUP_DEADLINE / 1000} s` };
const SILENT: LinkEnd = { cause: 'echo-timeout', detail: 'the peer no longer answers LCP echo requests' };

export const phases = setup({
  types: {} as { input: Input; context: Context; events: PhaseEvent; output: LinkEnd },
  delays: {
    setupDeadline: SETUP_DEADLINE,
    echoInterval: ({ context }) => context.echoInterval * 1000,
    terminateDeadline: ({ context }) => context.restartTimer * TERMINATE_RESTARTS,
  },
  guards: {
    wantsEchoes: ({ context }) => context.echoInterval > 0,
    isSilent: ({ context }) => context.echoLimit > 0 && context.duties.missedEchoes() >= context.echoLimit,
  },
  actions: {
    because: assign((_, end: LinkEnd) => ({ end })),
    openLcp: ({ context }) => context.duties.openLcp(),
    closeLcp: ({ context }) => context.duties.closeLcp(context.end),
    startAuthentication: ({ context }, methods: Methods) => context.duties.startAuthentication(methods),
    startNetwork: ({ context }, identity: Identity) => context.duties.startNetwork(identity),
    adoptEchoSettings: assign((_, { peer }: Identity) => ({
      echoInterval: peer.echoInterval,
      echoLimit: peer.echoLimit,
    })),
    stopUpperLayers: ({ context }) => context.duties.stopUpperLayers(),
    sendEcho: ({ context }) => context.duties.sendEcho(),
    finish: ({ context }) => context.duties.finish(context.end),
    unexpected: ({ context, event }) => context.duties.unexpected(event.type),
  },
}).createMachine({
  id: 'link',
  context: ({ input }) => ({ ...input, echoInterval: 0, echoLimit: 0, end: LINE_LOST }),
  output: ({ context }) => context.end,
  initial: 'dead',
  on: { lineLost: '.ended', end: '.ended', '*': { actions: 'unexpected' } },
  states: {
    dead: { on: { open: { target: 'live', actions: 'openLcp' } } },
    live: {
      type: 'parallel',
      on: { close: { target: 'terminate', actions: { type: 'because', params: ({ event }) => event.end } } },
      states: {
        phase: {
          initial: 'establish',
          states: {
            establish: {
              on: {
                'lcp.up': {
                  target: 'established',
                  actions: { type: 'startAuthentication', params: ({ event }) => event.methods },
                },
              },
            },
            established: {
              on: { 'lcp.down': 'establish' },
              exit: 'stopUpperLayers',
              initial: 'authenticate',
              states: {
                authenticate: {
                  on: {
                    authenticated: {
                      target: 'network',
                      actions: [
                        { type: 'adoptEchoSettings', params: ({ event }) => event.identity },
                        { type: 'startNetwork', params: ({ event }) => event.identity },
                      ],
                    },
                  },
                },
                network: {
                  initial: 'unwatched',
                  states: {
                    unwatched: { always: { guard: 'wantsEchoes', target: 'watched' } },
                    watched: {
                      after: {
                        echoInterval: [
                          {
                            guard: 'isSilent',
                            target: '#link.terminate',
                            actions: { type: 'because', params: SILENT },
                          },
                          { target: 'watched', reenter: true, actions: 'sendEcho' },
                        ],
                      },
                    },
                  },
                },
              },
            },
          },
        },
        // Runs on through any number of renegotiations, until IP is up.
        deadline: {
          initial: 'running',
          states: {
            running: {
              on: { 'network.up': 'met' },
              after: { setupDeadline: { target: '#link.terminate', actions: { type: 'because', params: TOO_SLOW } } },
            },
            met: { on: { 'network.down': 'running' } },
          },
        },
      },
    },
    terminate: {
      entry: 'closeLcp',
      on: { 'lcp.finished': 'ended', 'lcp.down': {}, 'network.down': {}, close: {} },
      after: { terminateDeadline: 'ended' },
    },
    ended: { type: 'final', entry: 'finish' },
  },
});
