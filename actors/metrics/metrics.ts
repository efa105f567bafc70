import { describeInfo } from '../../wire/capi/info.js';
import { APPLICATIONS, type ApplicationStatus, CONTROLLERS, type ControllerStatus } from '../capi/services.js';
import type { ThreadContext } from '../context.js';
import type { CallBook } from '../inspection/call-book.js';
import type { Inspector } from '../inspection/inspector.js';
import type { PppRouter } from '../router/router.js';
import type { WorkerStatus } from '../threads/pool.js';
import type { Asking, Service } from '../threads/rpc.js';
import { systemClock, within } from '../time.js';
import { bucketsOf, family, type Labels, newHistogram, observe, type Sample } from './exposition.js';
import { METERS, type Reading } from './meters.js';

/** Milliseconds after which a thread that has not answered is left out. */
const ANSWER_LIMIT = 2000;
const SET_UP_BOUNDS = [0.01, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10, 30];
const DIRECTIONS = ['sent', 'received'] as const;

/** Gathers the figures of all threads for Prometheus. Calls are counted here, so a worker's death resets nothing. */
export class Metrics {
  private readonly ended = new Map<string, { labels: Labels; count: number }>();
  private readonly setUp = { incoming: newHistogram(SET_UP_BOUNDS), outgoing: newHistogram(SET_UP_BOUNDS) };

  constructor(
    private readonly context: ThreadContext,
    private readonly calls: CallBook,
    private readonly router: PppRouter,
    private readonly inspector: Inspector,
  ) {
    calls.on('connected', ({ direction, startedAt, connectedAt = startedAt }) =>
      observe(this.setUp[direction], (connectedAt - startedAt) / 1000),
    );
    calls.on('ended', ({ controller, direction, reason }, { cause, isFailure }) => {
      const result = isFailure ? 'failed' : 'ok';
      const labels = { controller, direction, result, cause, reason: reason ? describeInfo(reason) : 'none' };
      const key = Object.values(labels).join();
      this.ended.set(key, { labels, count: (this.ended.get(key)?.count ?? 0) + 1 });
    });
  }

  async render(workers: readonly WorkerStatus[]): Promise<string> {
    const [readings, controllers, applications] = await Promise.all([
      this.gather(METERS, (meters) => meters.read()),
      this.gather(CONTROLLERS, (host) => host.status()),
      this.gather(APPLICATIONS, (host) => host.status()),
    ]);
    return [
      ...this.ofControllers(controllers.flat(), applications.flat(), readings),
      ...this.ofCalls(),
      ...this.ofRouter(),
      ...this.ofThreads(workers, readings),
    ].join('');
  }

  private gather<Methods, Result>(
    service: Service<Methods>,
    question: (remote: Asking<Methods>) => Promise<Result>,
  ): Promise<Result[]> {
    return this.context.mesh.askAll(service, (remote) =>
      within(systemClock, ANSWER_LIMIT, 'reading', question(remote)),
    );
  }

  private ofControllers(
    controllers: ControllerStatus[],
    applications: ApplicationStatus[],
    readings: Reading[],
  ): string[] {
    const { board, directory } = this.context;
    const { inProgress } = this.calls;
    const each = (value: (controller: number) => number, labels: Labels = {}): Sample[] =>
      controllers.map(({ number }) => [{ controller: number, ...labels }, value(number)]);
    const up = controllers.map(({ number, driver, name, worker, state }): Sample => {
      return [{ controller: number, driver, name, worker }, Number(state === 'running' || state === 'suspended')];
    });
    const channels = each((number) => directory.find(number)?.identity.profile.channels ?? 0);
    const busy = each((number) => inProgress.filter(({ controller, plci }) => controller === number && plci).length);
    const bytes = DIRECTIONS.flatMap((direction) => {
      const of = (number: number): number =>
        sum(readings.map((reading) => reading.bytes.get(number)?.[direction] ?? 0));
      return each(of, { direction });
    });
    const queues = Object.entries({ controller: board.toController, application: board.toApplication }).flatMap(
      ([to, gauge]) => each((number) => sum(applications.map(({ id }) => gauge.depth(id, number))), { to }),
    );
    return [
      family('controller_up', 'gauge', 'Whether the controller takes calls.', up),
      family('channels', 'gauge', 'B channels of the controller.', channels),
      family('channels_busy', 'gauge', 'Calls in progress, ringing ones too.', busy),
      family('data_bytes_total', 'counter', 'Payload of DATA_B3 requests and indications.', bytes),
      family('queue_bytes', 'gauge', 'CAPI messages that wait; each counts as 1 KiB at least.', queues),
    ];
  }

  private ofCalls(): string[] {
    const ended = [...this.ended.values()].map(({ labels, count }): Sample => [labels, count]);
    const setUp = Object.entries(this.setUp).flatMap(([direction, histogram]) => bucketsOf({ direction }, histogram));
    return [
      family('calls_total', 'counter', 'Calls that have ended.', ended),
      family('call_setup_seconds', 'histogram', 'From the first message until the B channel is ready.', setUp),
    ];
  }

  private ofRouter(): string[] {
    const connections = this.router.connections();
    const states = ['connecting', 'negotiating', 'waiting', 'up', 'suspended'].map((state): Sample => {
      return [{ state }, connections.filter((connection) => connection.state === state).length];
    });
    const bytes = connections.flatMap(({ id, peer = '', bytesSent, bytesReceived }): Sample[] => [
      [{ connection: id, peer, direction: 'sent' }, bytesSent],
      [{ connection: id, peer, direction: 'received' }, bytesReceived],
    ]);
    const frames = connections.flatMap(({ id, peer = '', dropped }) => byReason(dropped, { connection: id, peer }));
    const packets = byReason(this.router.plane.status.drops);
    const ipxPackets = byReason(this.router.ipx.plane?.status.drops);
    return [
      family('connections', 'gauge', 'PPP connections.', states),
      family('connection_bytes_total', 'counter', 'IP and IPX packets of a connection that has not ended.', bytes),
      family('dropped_frames_total', 'counter', 'Frames that an encrypted connection has refused.', frames),
      family('dropped_packets_total', 'counter', 'IP packets that the router has dropped.', packets),
      family('dropped_ipx_packets_total', 'counter', 'IPX packets that the router has dropped.', ipxPackets),
    ];
  }

  private ofThreads(workers: readonly WorkerStatus[], readings: Reading[]): string[] {
    const each = (name: 'actors' | 'heap' | 'backlog'): Sample[] =>
      readings.map((reading) => [{ worker: reading.thread }, reading[name]]);
    const answers = (worker: number): number => Number(readings.some(({ thread }) => thread === worker));
    const up = workers.map(({ number }): Sample => [{ worker: number }, answers(number)]);
    const restarts = workers.map(({ number, restarts }): Sample => [{ worker: number }, restarts]);
    const lag = readings.flatMap(({ thread, lag }) => bucketsOf({ worker: thread }, lag));
    const lost: Sample[] = [[{}, this.inspector.lostEvents]];
    return [
      family('worker_up', 'gauge', 'Whether the worker answers.', up),
      family(
        'worker_restarts_total',
        'counter',
        'Times that the worker has died or hung, and was restarted.',
        restarts,
      ),
      family('worker_actors', 'gauge', 'Living actors. Worker 0 is the main thread.', each('actors')),
      family('worker_heap_bytes', 'gauge', 'JavaScript heap in use.', each('heap')),
      family(
        'worker_backlog_bytes',
        'gauge',
        'What the worker has sent and other threads have yet to read.',
        each('backlog'),
      ),
      family('event_loop_lag_seconds', 'histogram', 'How late a timer fires, sampled ten times a second.', lag),
      family('inspector_lost_events_total', 'counter', 'Events that a slow inspector has lost.', lost),
    ];
  }
}

function byReason(counts: object | undefined, labels: Labels = {}): Sample[] {
  return Object.entries(counts ?? {}).map(([reason, count]) => [{ ...labels, reason }, count]);
}

function sum(values: readonly number[]): number {
  return values.reduce((total, value) => total + value, 0);
}
