import type { Clock } from '../../machines/stage.js';
import { refusal } from '../../wire/capi/codec.js';
import { controllerOf, header } from '../../wire/capi/header.js';
import { Info } from '../../wire/capi/info.js';
import type { Application } from './application/endpoint.js';
import { RetryQueue } from './retry-queue.js';

/**
 * For an application that cannot use `putMessage`'s verdict: a message waits while its controller's queue is full,
 * and a request that is refused for good gets an error CONF. Whoever feeds it bounds it, by `length`.
 */
export class Outbox {
  private readonly queues = new Map<number, RetryQueue>();

  constructor(
    private readonly clock: Clock,
    private readonly application: Pick<Application, 'putMessage'>,
    private readonly onRefusal: (confirmation: Uint8Array) => void,
    private readonly onSettled?: () => void,
  ) {}

  get length(): number {
    return [...this.queues.values()].reduce((sum, queue) => sum + queue.length, 0);
  }

  send(message: Uint8Array): void {
    const controller = controllerOf(header.address(message));
    (this.queues.get(controller) ?? this.open(controller)).push(message);
  }

  /** Refuses what waits for a controller that has gone down, before it can come back. */
  controllerDown(controller: number): void {
    this.queues.get(controller)?.retry();
  }

  close(): void {
    for (const queue of this.queues.values()) queue.clear();
  }

  private open(controller: number): RetryQueue {
    const queue = new RetryQueue(this.clock, {
      attempt: (message) => this.application.putMessage(message),
      settled: (message, info) => {
        const confirmation = info === Info.OK ? undefined : refusal(message, info);
        if (confirmation) queueMicrotask(() => this.onRefusal(confirmation));
        this.onSettled?.();
      },
    });
    this.queues.set(controller, queue);
    return queue;
  }
}
