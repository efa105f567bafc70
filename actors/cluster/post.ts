import { type Log } from '../../machines/stage.js';
import { errorText } from '../../wire/error-text.js';
import { deferred } from '../deferred.js';
import { systemClock, within } from '../time.js';
import { type Answer, type Content, decodeLetter, type Input, isRequest, type Requests } from './letters.js';
import type { Membership } from './membership.js';
import type { HostRecord } from './register.js';

/** Milliseconds for another host's answer. Clearing a line whose peer has gone silent takes several seconds. */
const ANSWER_LIMIT = 15_000;

/** Carries requests over Redis's channels. Nothing is stored, so a host that is cut off never gets them. */
export class Post {
  private readonly handlers = new Map<keyof Requests, (input: never) => unknown>();
  private readonly awaited = new Map<number | undefined, (answer: Answer) => void>();
  private lastId = 0;

  constructor(
    private readonly membership: Membership,
    private readonly log: Log,
  ) {
    const { redis } = membership.register;
    redis.on('message', (_channel: string, json: string) => {
      this.receive(json).catch((error: unknown) =>
        log('warn', 'another host got no answer', { error: errorText(error) }),
      );
    });
    redis.on('close', () => {
      for (const settle of this.awaited.values()) settle({ error: 'this host was cut off before the answer came' });
    });
  }

  on<Name extends keyof Requests>(request: Name, handler: Requests[Name]): void {
    this.handlers.set(request, handler);
  }

  /** To every other host. False if this one is cut off. */
  announce<Name extends keyof Requests>(request: Name, input: Input<Name>): Promise<boolean> {
    return this.send(this.membership.everyone, undefined, { request, input }).then(
      () => true,
      () => false,
    );
  }

  async ask<Name extends keyof Requests>(
    { name, presence }: HostRecord,
    request: Name,
    input: Input<Name>,
  ): Promise<unknown> {
    const [id, answer] = [++this.lastId, deferred<Answer>()];
    this.awaited.set(id, (given) => answer.resolve(given));
    try {
      const listeners = await this.send(presence, id, { request, input });
      if (listeners === 0) throw new Error(`host ${name} is away`);
      const given = await within(systemClock, ANSWER_LIMIT, `host ${name}`, answer.promise);
      if ('error' in given) throw new Error(`host ${name}: ${given.error}`);
      return given.result;
    } finally {
      this.awaited.delete(id);
    }
  }

  private send(channel: string, id: number | undefined, content: Content): Promise<number> {
    const { register, presence: from } = this.membership;
    return register.run((redis) => redis.publish(channel, JSON.stringify({ from, id, ...content })));
  }

  private async receive(json: string): Promise<void> {
    const letter = decodeLetter(json);
    if (!letter) return this.log('warn', "another host's message cannot be read");
    const { from, id } = letter;
    if (from === this.membership.presence) return;
    if ('answer' in letter) return this.awaited.get(id)?.(letter.answer);
    const answer = await this.serve(letter.request, letter.input);
    if (id !== undefined) await this.send(from, id, { answer });
  }

  private async serve(request: string, input: unknown): Promise<Answer> {
    const handler = isRequest(request, input) && this.handlers.get(request);
    try {
      return handler ? { result: await handler(input as never) } : { error: 'it does not take that request' };
    } catch (error) {
      return { error: errorText(error) };
    }
  }
}
