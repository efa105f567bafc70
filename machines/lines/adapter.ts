import { assign, fromPromise, setup } from 'xstate';

/** Milliseconds before the next attempt to open the device. The pause doubles with each failure. */
const PAUSE = { first: 1000, longest: 30_000 } as const;

/** The device is missing or forbidden. Finding that out costs little, so the pause does not grow. */
export class OutOfReach extends Error {}

/** A dialogue with the adapter. It is aborted when its state is left. One that rejects has lost the call. */
type Dialogue = (signal: AbortSignal) => Promise<unknown>;

export interface AdapterDuties {
  /** Finds the device, opens it and initialises it. */
  open: Dialogue;
  close: Dialogue;
  awaitRing: Dialogue;
  dial: Dialogue;
  answer: Dialogue;
  /** Rejects once the far end has gone. */
  watch: Dialogue;
  /** Brings the adapter to rest from any point of a call. */
  hangUp: Dialogue;
  hasCall(): boolean;
  setReady(isReady: boolean): void;
  offer(): void;
  connect(): void;
  release(error: unknown): void;
  complain(error: unknown): void;
}

export type AdapterEvent = { type: 'DIAL' | 'ANSWER' | 'HANG_UP' | 'STOP' } | { type: 'LOST'; error: unknown };

type DialogueName = 'open' | 'close' | 'awaitRing' | 'dial' | 'answer' | 'watch' | 'hangUp';
type Context = { duties: AdapterDuties; failures: number };

const errorIn = (event: object): unknown => ('error' in event ? event.error : undefined);

function run(name: DialogueName): { src: 'dialogue'; input(of: { context: Context }): Dialogue } {
  return { src: 'dialogue', input: ({ context }) => context.duties[name].bind(context.duties) };
}

const failure = { target: '#adapter.closing', actions: ['countFailure', 'complain'] } as const;
const callLost = { target: '#adapter.ready.clearing', actions: 'release' } as const;

/** An adapter with one B channel, which may be plugged in and pulled out at any time. */
export const adapterMachine = setup({
  types: { input: {} as AdapterDuties, context: {} as Context, events: {} as AdapterEvent },
  actors: { dialogue: fromPromise<unknown, Dialogue>(({ input, signal }) => input(signal)) },
  delays: { nextLook: ({ context }) => Math.min(PAUSE.first * 2 ** (context.failures - 1), PAUSE.longest) },
  guards: { hasCall: ({ context }) => context.duties.hasCall() },
  actions: {
    countFailure: assign({
      failures: ({ context, event }) => (errorIn(event) instanceof OutOfReach ? 1 : context.failures + 1),
    }),
    forgetFailures: assign({ failures: 0 }),
    up: ({ context }) => context.duties.setReady(true),
    down: ({ context }) => context.duties.setReady(false),
    offer: ({ context }) => context.duties.offer(),
    connect: ({ context }) => context.duties.connect(),
    release: ({ context, event }) => context.duties.release(errorIn(event)),
    complain: ({ context, event }) => context.duties.complain(errorIn(event)),
  },
}).createMachine({
  id: 'adapter',
  context: ({ input }) => ({ duties: input, failures: 0 }),
  initial: 'opening',
  on: { STOP: '.stopped' },
  states: {
    opening: { invoke: { ...run('open'), onDone: 'ready', onError: failure }, on: { LOST: failure } },
    ready: {
      entry: ['forgetFailures', 'up'],
      exit: 'down',
      initial: 'idle',
      on: { LOST: failure },
      states: {
        idle: {
          invoke: { ...run('awaitRing'), onDone: { target: 'call.ringing', actions: 'offer' }, onError: failure },
          on: { DIAL: 'call.dialling' },
        },
        call: {
          initial: 'dialling',
          on: { HANG_UP: 'clearing' },
          states: {
            dialling: { invoke: { ...run('dial'), onDone: 'connected', onError: callLost } },
            ringing: { invoke: { ...run('watch'), onError: callLost }, on: { ANSWER: 'answering' } },
            answering: { invoke: { ...run('answer'), onDone: 'connected', onError: callLost } },
            connected: { entry: 'connect', invoke: { ...run('watch'), onError: callLost } },
          },
        },
        /** The controller counts the channel as free already, so a call that is dialled now waits its turn. */
        clearing: {
          invoke: {
            ...run('hangUp'),
            onDone: [{ guard: 'hasCall', target: 'call.dialling' }, { target: 'idle' }],
            onError: failure,
          },
        },
      },
    },
    closing: { invoke: { ...run('close'), onDone: 'absent', onError: 'absent' } },
    absent: { after: { nextLook: 'opening' } },
    stopped: { type: 'final' },
  },
});
