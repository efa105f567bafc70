import { errorText, type Log } from '../../machines/stage.js';
import { deferred } from '../deferred.js';
import type { Connection } from '../router/connection.js';
import { systemClock, within } from '../time.js';
import type { Membership } from './membership.js';
import type { HostRecord } from './register.js';

/** Milliseconds for another host's answer. Clearing a line whose peer has gone silent takes several seconds. */
const ANSWER_LIMIT = 15_000;

/** What hosts ask of each other. JSON has no undefined. */
export interface Requests {
  hangUp(peerOrId: string | number): Promise<Connection[]>;
  reauthenticate(peer: string): Promise<void>;
  rekey(peer: string | null): Promise<void>;
  loginFailed(name: string): void;
  loginSucceeded(name: string): void;
  usageChanged(host: string): void;
}

type Answer = { readonly result?: unknown; readonly error?: string };
type Letter = { readonly from: string; readonly id?: number } & (
  | { readonly request: keyof Requests; readonly input: never }
  | { readonly answer: Answer }
);
type Input<Name extends keyof Requests> = Parameters<Requests[Name]>[0];

/** Carries requests over Redis's channels. Nothing is stored, so a host that is cut off never gets them. */
export class Post {
  private readonly handlers = new Map<string, (input: never) => unknown>();
  private readonly awaited = new Map<number | undefined, (answer: Answer) => void>();
  private lastId = 0;

  constructor(
    private readonly membership: Membership,
    log: Log,
  ) {
    membership.register.redis.on('message', (_channel: string, json: string) => {
      this.receive(json).catch(() => log('warn', "another host's message was not answered"));
    });
  }

  on<Name extends keyof Requests>(request: Name, handler: Requests[Name]): void {
    this.handlers.set(request, handler);
  }

  /** To every other host. False if this one is cut off. */
  announce<Name extends keyof Requests>(request: Name, input: Input<Name>): Promise<boolean> {
    return this.send(this.membership.everyone, { request, input }).then(
      () => true,
      () => false,
    );
  }

  async ask<Name extends keyof Requests>(
    { name, presence }: HostRecord,
    request: Name,
    input: Input<Name>,
  ): Promise<Awaited<ReturnType<Requests[Name]>>> {
    const [id, answer] = [++this.lastId, deferred<Answer>()];
    this.awaited.set(id, (given) => answer.resolve(given));
    try {
      await this.send(presence, { id, request, input });
      const { result, error } = await within(systemClock, ANSWER_LIMIT, `host ${name}`, answer.promise);
      if (error !== undefined) throw new Error(`host ${name}: ${error}`);
      return result as Awaited<ReturnType<Requests[Name]>>;
    } finally {
      this.awaited.delete(id);
    }
  }

  private send(channel: string, letter: object): Promise<number> {
    const { register, presence: from } = this.membership;
    return register.run((redis) => redis.publish(channel, JSON.stringify({ from, ...letter })));
  }

  private async receive(json: string): Promise<void> {
    const letter: Letter = JSON.parse(json);
    const { from, id } = letter;
    if (from === this.membership.presence) return;
    if ('answer' in letter) return this.awaited.get(id)?.(letter.answer);
    const answer = await this.serve(letter.request, letter.input);
    if (id !== undefined) await this.send(from, { id, answer });
  }

  private async serve(request: string, input: never): Promise<Answer> {
    const handler = this.handlers.get(request);
    try {
      return handler ? { result: await handler(input) } : { error: 'it does not take that request' };
    } catch (error) {
      return { error: errorText(error) };
    }
  }
}
