import { EventEmitter } from 'node:events';
import { deserialize, serialize } from 'node:v8';
import { type Log } from '../../machines/stage.js';
import { errorText } from '../../wire/error-text.js';
import { Channel, type ChannelEnd } from './channel.js';
import { type Asking, Rpc, type Service, Services, stub, type Telling } from './rpc.js';

export const MAIN_THREAD = 0;

/** What a record carries. All lanes share one channel, so their order holds across lanes too. */
export const Lane = {
  RPC: 0,
  TO_CONTROLLER: 1,
  TO_APPLICATION: 2,
  TO_NEIGHBOUR: 3,
  TO_LINK: 4,
  TO_ROUTER: 5,
  TO_BUNDLE: 6,
  TO_MEMBER: 7,
  IPX_TO_LINK: 8,
  IPX_TO_ROUTER: 9,
} as const;

type LaneHandler = (tag: number, bytes: Uint8Array) => void;

/** One thread's direct channels to every thread, itself included. */
export class Mesh extends EventEmitter<{ joined: [thread: number]; lost: [thread: number] }> {
  readonly services = new Services();
  private readonly links = new Map<number, { channel: Channel; rpc: Rpc }>();
  private readonly lanes: LaneHandler[] = [];

  constructor(
    readonly thread: number,
    private readonly log: Log,
  ) {
    super();
    this.connect(thread);
  }

  get threads(): number[] {
    return [...this.links.keys()];
  }

  /** Bytes that this thread has sent and the others have yet to read. */
  get backlog(): number {
    return [...this.links.values()].reduce((sum, { channel }) => sum + channel.backlog, 0);
  }

  connect(thread: number, end?: ChannelEnd): void {
    this.disconnect(thread);
    const rpc = new Rpc((envelope) => channel.send(Lane.RPC, 0, serialize(envelope)), this.services, this.log);
    const channel = new Channel((lane, tag, bytes) => {
      try {
        if (lane === Lane.RPC) rpc.receive(deserialize(bytes));
        else this.lanes[lane]?.(tag, bytes);
      } catch (error) {
        this.log('error', 'message from a thread failed', { from: thread, error: errorText(error) });
      }
    }, end);
    this.links.set(thread, { channel, rpc });
    end?.port.once('close', () => this.disconnect(thread));
    this.emit('joined', thread);
  }

  disconnect(thread: number): void {
    const link = this.links.get(thread);
    if (!link) return;
    this.links.delete(thread);
    link.channel.close();
    link.rpc.close(unreachable(thread));
    this.emit('lost', thread);
  }

  onLane(lane: number, handler: LaneHandler): void {
    this.lanes[lane] = handler;
  }

  /** Never refuses: for traffic that a window or a quota bounds already. Lost with a thread that is gone. */
  send(thread: number, lane: number, tag: number, bytes: Uint8Array): void {
    this.links.get(thread)?.channel.send(lane, tag, bytes);
  }

  hurry(): void {
    for (const { channel } of this.links.values()) channel.hurry();
  }

  /** Whether that thread is there and keeps up. Unbounded traffic asks first. */
  hasRoom(thread: number): boolean {
    return this.links.get(thread)?.channel.isCongested === false;
  }

  ask<Methods>(thread: number, service: Service<Methods>): Asking<Methods> {
    return stub(service, (call) => this.links.get(thread)?.rpc.ask(call) ?? Promise.reject(unreachable(thread)));
  }

  /** A call with no reply, to one thread or to all. */
  tell<Methods>(thread: number | 'all', service: Service<Methods>): Telling<Methods> {
    return stub(service, (call) => {
      for (const each of thread === 'all' ? this.threads : [thread]) this.links.get(each)?.rpc.tell(call);
    });
  }

  /** The results of the threads that live to give one. */
  async askAll<Methods, Result>(
    service: Service<Methods>,
    question: (remote: Asking<Methods>) => Promise<Result>,
  ): Promise<Result[]> {
    const results = await Promise.allSettled(this.threads.map((thread) => question(this.ask(thread, service))));
    return results.flatMap((result) => (result.status === 'fulfilled' ? [result.value] : []));
  }

  close(): void {
    this.removeAllListeners();
    for (const thread of this.threads) this.disconnect(thread);
  }
}

function unreachable(thread: number): Error {
  return new Error(thread === MAIN_THREAD ? 'the runtime is closed' : `worker ${thread} is not running`);
}
