import { type Log } from '../../machines/stage.js';
import { CapiError } from '../../wire/capi/info.js';
import { errorText } from '../../wire/error-text.js';

/** The name of a set of methods that another thread or process may call. `methods` only carries their type. */
export interface Service<Methods> {
  readonly name: string;
  readonly methods?: Methods;
}

export type MethodsOf<Named> = Named extends Service<infer Methods> ? Methods : never;

export type Asking<Methods> = {
  [Name in keyof Methods]: Methods[Name] extends (...args: infer Args) => infer Result
    ? (...args: Args) => Promise<Awaited<Result>>
    : never;
};

export type Telling<Methods> = {
  [Name in keyof Methods]: Methods[Name] extends (...args: infer Args) => unknown ? (...args: Args) => void : never;
};

export interface Invocation {
  readonly service: string;
  readonly method: string;
  readonly args: unknown[];
}

export type Envelope =
  | ({ readonly kind: 'call'; readonly id?: number } & Invocation)
  | { readonly kind: 'result'; readonly id: number; readonly value: unknown }
  | { readonly kind: 'error'; readonly id: number; readonly message: string; readonly info?: number };

/** An object whose every method hands its call to `invoke`. */
export function stub<Stub>({ name }: Service<unknown>, invoke: (invocation: Invocation) => unknown): Stub {
  const get = (_: object, method: string): unknown =>
    method === 'then' ? undefined : (...args: unknown[]) => invoke({ service: name, method, args });
  return new Proxy({}, { get }) as Stub;
}

/** The services that one side offers. Only an object's own methods can be called. */
export class Services {
  private readonly provided = new Map<string, object>();

  provide<Methods extends object>(service: Service<Methods>, methods: NoInfer<Methods>): void {
    this.provided.set(service.name, methods);
  }

  invoke({ service, method, args }: Invocation): unknown {
    const target: unknown = Object.getOwnPropertyDescriptor(this.provided.get(service) ?? {}, method)?.value;
    if (typeof target !== 'function') throw new Error(`${service}.${method} is not available`);
    return target(...args);
  }
}

/** Calls and their results, in both directions, over any ordered transport. */
export class Rpc {
  private readonly waiting = new Map<number, { resolve(value: unknown): void; reject(error: Error): void }>();
  private lastId = 0;
  private closedBy: Error | undefined;

  constructor(
    private readonly transmit: (envelope: Envelope) => void,
    private readonly services: Services,
    private readonly log: Log,
  ) {}

  ask(invocation: Invocation): Promise<unknown> {
    return new Promise((resolve, reject) => {
      if (this.closedBy) throw this.closedBy;
      const id = ++this.lastId;
      this.transmit({ kind: 'call', id, ...invocation });
      this.waiting.set(id, { resolve, reject });
    });
  }

  tell(invocation: Invocation): void {
    this.send({ kind: 'call', ...invocation });
  }

  receive(envelope: Envelope): void {
    if (envelope.kind === 'call') return void this.serve(envelope, envelope.id);
    const caller = this.waiting.get(envelope.id);
    this.waiting.delete(envelope.id);
    if (envelope.kind === 'result') return caller?.resolve(envelope.value);
    const { message, info } = envelope;
    caller?.reject(info === undefined ? new Error(message) : Object.assign(new CapiError(info), { message }));
  }

  close(reason: Error): void {
    this.closedBy = reason;
    for (const caller of this.waiting.values()) caller.reject(reason);
    this.waiting.clear();
  }

  private async serve(invocation: Invocation, id: number | undefined): Promise<void> {
    try {
      const value = await this.services.invoke(invocation);
      if (id !== undefined) this.send({ kind: 'result', id, value });
    } catch (error) {
      const message = errorText(error);
      if (id === undefined) this.log('error', 'request failed', { method: invocation.method, error: message });
      else this.send({ kind: 'error', id, message, info: error instanceof CapiError ? error.info : undefined });
    }
  }

  private send(envelope: Envelope): void {
    if (!this.closedBy) this.transmit(envelope);
  }
}
