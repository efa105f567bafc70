// The phases of a link (RFC 1661 section 3.2), with its set-up deadline and its keep-alive.

import { assign, setup } from 'xstate';
import type { CryptMode, Identity, LinkEnd } from './contract.js';
import type { Agreement } from './lcp.js';

/** Milliseconds from the start, or from a renegotiation, until IP must be up. Four slow password lookups fit. */
const SETUP_DEADLINE = 90_000;
/** Milliseconds more for secure PPP, whose ten calls of a crypt provider may each be as slow. */
const SECURE_OVERTIME = 150_000;
/** LCP gives up terminating after two Restart times. The phase allows for one more. */
const TERMINATE_RESTARTS = 3;

export interface PhaseDuties {
  openLcp(): void;
  closeLcp(end: LinkEnd): void;
  /** The layers above LCP now hear the peer, but do not speak yet. */
  prepareUpperLayers(agreement: Agreement): void;
  exchangeCertificates(): void;
  startAuthentication(): void;
  startNetwork(identity: Identity): void;
  /** Ends CEP and authentication, and leaves the bundle. */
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
  crypt?: CryptMode;
  end: LinkEnd;
}

type PhaseEvent =
  | { type: 'open' | 'lcp.down' | 'lcp.finished' | 'certified' | 'network.up' | 'network.down' | 'lineLost' | 'end' }
  | { type: 'lcp.up'; agreement: Agreement }
  | { type: 'authenticated'; identity: Identity }
  | { type: 'close'; end: LinkEnd };

/** The cause that stands unless the link is closed for another. */
export const LINE_LOST: LinkEnd = { cause: 'line-lost', detail: 'the line was lost' };
const SILENT: LinkEnd = { cause: 'echo-timeout', detail: 'the peer no longer answers LCP echo requests' };

function tooSlow(deadline: number): LinkEnd {
  return { cause: 'timeout', detail: `the link was not up within ${deadline / 1000} s` };
}

export const phases = setup({
  types: {} as { input: Input; context: Context; events: PhaseEvent; output: LinkEnd },
  delays: {
    setupDeadline: SETUP_DEADLINE,
    secureOvertime: SECURE_OVERTIME,
    echoInterval: ({ context }) => context.echoInterval * 1000,
    terminateDeadline: ({ context }) => context.restartTimer * TERMINATE_RESTARTS,
  },
  guards: {
    isSecure: ({ context }) => context.crypt !== undefined,
    lacksCertificates: ({ context }) => context.crypt !== 'certificates',
    wantsEchoes: ({ context }) => context.echoInterval > 0,
    isSilent: ({ context }) => context.echoLimit > 0 && context.duties.missedEchoes() >= context.echoLimit,
  },
  actions: {
    because: assign((_, end: LinkEnd) => ({ end })),
    openLcp: ({ context }) => context.duties.openLcp(),
    closeLcp: ({ context }) => context.duties.closeLcp(context.end),
    noteSecurity: assign((_, { crypt }: Agreement) => ({ crypt })),
    prepareUpperLayers: ({ context }, agreement: Agreement) => context.duties.prepareUpperLayers(agreement),
    exchangeCertificates: ({ context }) => context.duties.exchangeCertificates(),
    startAuthentication: ({ context }) => context.duties.startAuthentication(),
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
                  actions: [
                    { type: 'noteSecurity', params: ({ event }) => event.agreement },
                    { type: 'prepareUpperLayers', params: ({ event }) => event.agreement },
                  ],
                },
              },
            },
            established: {
              on: { 'lcp.down': 'establish' },
              exit: 'stopUpperLayers',
              initial: 'certify',
              states: {
                certify: {
                  entry: 'exchangeCertificates',
                  always: { guard: 'lacksCertificates', target: 'authenticate' },
                  on: { certified: 'authenticate' },
                },
                authenticate: {
                  entry: 'startAuthentication',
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
              after: {
                setupDeadline: [
                  { guard: 'isSecure', target: 'overtime' },
                  { target: '#link.terminate', actions: { type: 'because', params: tooSlow(SETUP_DEADLINE) } },
                ],
              },
            },
            overtime: {
              on: { 'network.up': 'met' },
              after: {
                secureOvertime: {
                  target: '#link.terminate',
                  actions: { type: 'because', params: tooSlow(SETUP_DEADLINE + SECURE_OVERTIME) },
                },
              },
            },
            met: { on: { 'network.down': 'running', 'lcp.down': 'running' } },
          },
        },
      },
    },
    terminate: {
      entry: 'closeLcp',
      on: { 'lcp.finished': 'ended', 'lcp.down': {}, 'network.up': {}, 'network.down': {}, close: {} },
      after: { terminateDeadline: 'ended' },
    },
    ended: { type: 'final', entry: 'finish' },
  },
});
