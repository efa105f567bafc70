// The order of secure PPP's steps, as in the Crypt Provider API's example. Both ends run the same statecharts.

import { assign, type ErrorActorEvent, fromPromise, setup } from 'xstate';
import { errorText } from '../../../wire/error-text.js';
import type { LinkCause, LinkEnd } from '../contract.js';
import type { Port } from '../port.js';

/** Milliseconds. The peer may need two answers from its own provider. */
const WAITS = { provider: 25_000, peer: 60_000 } as const;
/** Milliseconds for which the peer's old key stays good. By then the peer has changed over, or has given up. */
const OVERLAP = 90_000;

/** A duty throws this to close the link. Any other error is a crash. */
export class Failure extends Error implements LinkEnd {
  constructor(
    override readonly cause: LinkCause,
    readonly detail: string,
  ) {
    super(detail);
  }
}

/** The provider's answer, unless the step that asked is over by then. */
export async function fromProvider<Answer>(what: string, answer: Promise<Answer>, step: AbortSignal): Promise<Answer> {
  const value = await answer.catch((error: unknown) => {
    throw new Failure('provider-failed', `the crypt provider could not ${what}: ${errorText(error)}`);
  });
  step.throwIfAborted();
  return value;
}

/** Certificates and keys stay behind these functions, out of the machine's events and context. */
export type Duties<Name extends string> = Record<Name, (signal: AbortSignal) => Promise<void> | void>;

interface Input {
  duties: Duties<string>;
  failed(end: LinkEnd): void;
  unexpected(event: string): void;
  /** Milliseconds. */
  keyLifetime?: number;
}

export function inputFor(port: Port, name: string, duties: Duties<string>): Input {
  return {
    duties,
    failed: ({ cause, detail }) => port.fail(cause, detail),
    unexpected: (event) => port.cast.unexpected(name, event),
  };
}

const procedure = setup({
  types: {} as { input: Input; context: Input & { isKeyDue?: boolean }; events: { type: 'start' | 'rekey' | 'end' } },
  delays: { ...WAITS, overlap: OVERLAP, keyLifetime: ({ context }) => context.keyLifetime ?? 0 },
  guards: {
    isKeyDue: ({ context }) => context.isKeyDue === true,
    keysAge: ({ context }) => Boolean(context.keyLifetime),
  },
  actors: { duty: fromPromise<void, Duties<string>[string] | undefined>(async ({ input, signal }) => input?.(signal)) },
  actions: {
    fail: ({ context }, error: unknown) => {
      if (!(error instanceof Failure)) throw error;
      context.failed(error);
    },
    setKeyDue: assign((_, isKeyDue: boolean) => ({ isKeyDue })),
    unexpected: ({ context, event }) => context.unexpected(event.type),
  },
});

type State = Parameters<typeof procedure.createStateConfig>[0];

/** A state that does one duty, for as long as that takes. */
function doing<Duty extends string>(duty: Duty, next: string): State {
  return {
    invoke: {
      src: 'duty',
      input: ({ context }: { context: Input }) => context.duties[duty],
      onDone: next,
      onError: {
        target: '#failed',
        actions: { type: 'fail', params: ({ event }: { event: ErrorActorEvent }) => event.error },
      },
    },
  };
}

/** A state whose duty waits for the provider or the peer. */
function waiting<Duty extends string>(whom: keyof typeof WAITS, duty: Duty, next: string): State {
  const late =
    whom === 'peer'
      ? new Failure('timeout', `the peer did not answer in time (${duty})`)
      : new Failure('provider-failed', `the crypt provider did not answer in time (${duty})`);
  const giveUp = { target: '#failed', actions: { type: 'fail', params: late } } as const;
  return { ...doing(duty, next), after: { [whom]: giveUp } };
}

/** An unwrap that never ends must look to the peer like any other that fails, so the procedure goes on. */
function unwrapping(next: string): State {
  return { ...doing('unwrap', next), after: { provider: next } };
}

const COMMON = {
  context: ({ input }: { input: Input }) => input,
  initial: 'idle',
  on: { end: '.ended', '*': { actions: 'unexpected' } },
} as const;
const ENDS = { failed: { id: 'failed', type: 'final' }, ended: { type: 'final' } } as const;

export type CepDuty = `${'send' | 'await' | 'judge'}${'Rsa' | 'Dsa'}` | 'identify' | 'awaitAcceptance';

/** CEP, the Certificate Exchange Protocol. */
export const certificateExchange = procedure.createMachine({
  ...COMMON,
  id: 'cep',
  states: {
    idle: { on: { start: 'sendingRsa' } },
    sendingRsa: waiting<CepDuty>('provider', 'sendRsa', 'awaitingRsa'),
    awaitingRsa: waiting<CepDuty>('peer', 'awaitRsa', 'judgingRsa'),
    judgingRsa: waiting<CepDuty>('provider', 'judgeRsa', 'sendingDsa'),
    sendingDsa: waiting<CepDuty>('provider', 'sendDsa', 'awaitingDsa'),
    awaitingDsa: waiting<CepDuty>('peer', 'awaitDsa', 'judgingDsa'),
    judgingDsa: waiting<CepDuty>('provider', 'judgeDsa', 'identifying'),
    identifying: waiting<CepDuty>('provider', 'identify', 'awaitingAcceptance'),
    awaitingAcceptance: waiting<CepDuty>('peer', 'awaitAcceptance', 'exchanged'),
    exchanged: { type: 'final' },
    ...ENDS,
  },
});

export type SecretDuty = 'wrap' | 'awaitKey' | 'unwrap';
export type KeyDuty = SecretDuty | 'confirm';

/** The first keys of both directions, once ECP has opened. */
export const keyExchange = procedure.createMachine({
  ...COMMON,
  id: 'keys',
  states: {
    idle: { on: { start: 'wrapping' } },
    wrapping: waiting<KeyDuty>('provider', 'wrap', 'awaitingKey'),
    awaitingKey: waiting<KeyDuty>('peer', 'awaitKey', 'unwrapping'),
    unwrapping: unwrapping('confirming'),
    confirming: waiting<KeyDuty>('peer', 'confirm', 'confirmed'),
    confirmed: { type: 'final' },
    ...ENDS,
  },
});

export type RekeyDuty = KeyDuty | 'install' | 'retire';

/** Each later key. The sender changes over only when the receiver has it, so no packet is lost. */
export const keyChange = procedure.createMachine({
  ...COMMON,
  id: 'rekey',
  states: {
    idle: { on: { start: 'keyed' } },
    keyed: {
      type: 'parallel',
      // A request during a change earns another one, since that change's secret is older than the request.
      on: { rekey: { actions: { type: 'setKeyDue', params: true } } },
      states: {
        outgoing: {
          initial: 'steady',
          states: {
            steady: {
              always: { guard: 'isKeyDue', target: 'wrapping', actions: { type: 'setKeyDue', params: false } },
              initial: 'ageless',
              states: {
                ageless: { always: { guard: 'keysAge', target: 'ageing' } },
                ageing: { after: { keyLifetime: { actions: { type: 'setKeyDue', params: true } } } },
              },
            },
            wrapping: waiting<RekeyDuty>('provider', 'wrap', 'confirming'),
            confirming: waiting<RekeyDuty>('peer', 'confirm', 'steady'),
          },
        },
        incoming: {
          initial: 'steady',
          states: {
            steady: {
              ...doing<RekeyDuty>('awaitKey', 'unwrapping'),
              initial: 'oneKey',
              states: {
                oneKey: {},
                twoKeys: { after: { overlap: 'retiring' } },
                retiring: doing<RekeyDuty>('retire', 'oneKey'),
              },
            },
            unwrapping: unwrapping('installing'),
            installing: doing<RekeyDuty>('install', 'steady.twoKeys'),
          },
        },
      },
    },
    ...ENDS,
  },
});
