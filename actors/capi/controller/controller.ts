import { type Actor, type SnapshotFrom, waitFor } from 'xstate';
import type { Card } from '../../../config/schema.js';
import type { ControllerPort, Device, Identity, Neighbours } from '../../../hw/driver.js';
import { type ControllerDuties, type ControllerEvent, controllerMachine } from '../../../machines/capi/controller.js';
import { supervisorMachine } from '../../../machines/supervisor.js';
import { errorText } from '../../../wire/error-text.js';
import type { ThreadContext } from '../../context.js';
import { MAIN_THREAD } from '../../threads/mesh.js';
import { within } from '../../time.js';
import { type ControllerStatus, REGISTRY, type Registration } from '../services.js';
import { Sessions } from './sessions.js';

/** Milliseconds for a driver's callback, and for making its device. */
const DEADLINE = { callback: 5000, open: 30_000 } as const;

type Snapshot = SnapshotFrom<typeof controllerMachine>;
const isReady = (snapshot: Snapshot): boolean => snapshot.matches({ open: 'ready' });
const isRegistering = (snapshot: Snapshot): boolean =>
  snapshot.matches({ open: { ready: { applications: 'registering' } } });

/** How to make a controller's device, again after each crash. */
export interface DeviceSource {
  readonly driver: string;
  readonly name: string;
  /** Its settings, if it is made from a card. */
  card?: Card;
  /** Whether an application on the device's thread may run inside its `handleMessage`. */
  readonly mayReenter: boolean;
  create(port: ControllerPort): Device | Promise<Device>;
}

/** One attached controller on its thread: gives the controller machine its device, and keeps that alive. */
export class Controller implements ControllerDuties {
  readonly sessions: Sessions;
  private readonly actor: Actor<typeof controllerMachine>;
  private readonly supervisor: Actor<typeof supervisorMachine>;
  private device: Device | undefined;
  private identity: Identity | undefined;
  /** Counts the times it has been ready, so that an answer meant for an earlier time is known. */
  private spell = 0;
  private closing: Promise<void> = Promise.resolve();

  constructor(
    private readonly context: ThreadContext,
    readonly number: number,
    readonly source: DeviceSource,
    private readonly neighbours: Neighbours,
  ) {
    const address = `controller/${number}`;
    const abandon = (): void => context.stage.log('error', 'controller stays down', { controller: number });
    const input = { restart: () => void this.openPersistently(), abandon };
    this.sessions = new Sessions(context, number, source.mayReenter, (error) => this.crash(error));
    this.actor = context.stage.start(controllerMachine, { address, input: this, onCrash: abandon });
    this.supervisor = context.stage.start(supervisorMachine, {
      address: `${address}/supervisor`,
      input,
      onCrash: abandon,
    });
  }

  get status(): ControllerStatus {
    const { number, source, sessions } = this;
    return {
      number,
      driver: source.driver,
      name: source.name,
      worker: this.context.mesh.thread,
      state: this.state,
      summary: this.use((device) => device.summary?.()) ?? '',
      details: this.use((device) => device.details?.()) ?? '',
      listeners: sessions.all.filter(({ isListening }) => isListening).map(({ applId }) => applId),
      connections: sessions.all.flatMap(({ status }) => status),
      ...sessions.counters,
    };
  }

  /** Makes the device. If that has reported ready by then, also waits until it runs. */
  async open(): Promise<void> {
    await this.closing;
    let device: Device | undefined;
    const early: (() => void)[] = [];
    const port = this.portFor((report) => (device ? this.device === device && report() : early.push(report)));
    const making = Promise.resolve().then(() => this.source.create(port));
    try {
      device = await within(this.context.stage.clock, DEADLINE.open, 'making the device', making);
      if (this.actor.getSnapshot().status !== 'active') throw new Error('it was detached');
    } catch (error) {
      making.then((late) => late.close?.()).catch(() => {});
      throw error;
    }
    this.device = device;
    this.send('OPEN');
    for (const report of early) report();
    await this.until((snapshot) => !isRegistering(snapshot));
  }

  async openPersistently(): Promise<void> {
    await this.open().catch((error: unknown) => this.reportCrash(error));
  }

  async reconfigure(card: Card): Promise<boolean> {
    const { device } = this;
    let isApplied = false;
    this.source.card = card;
    await this.callBack('reconfigure', async () => (isApplied = (await device?.reconfigure?.(card)) ?? false));
    return isApplied;
  }

  async drain(): Promise<void> {
    this.use((device) => device.drain?.());
    await this.sessions.untilIdle();
  }

  async detach(): Promise<void> {
    this.supervisor.send({ type: 'STOP' });
    this.send('DETACH');
    await this.closing;
  }

  async registerAppl(application: Registration): Promise<void> {
    const { device, spell, sessions } = this;
    if (!device || !isReady(this.actor.getSnapshot()) || sessions.has(application.id)) return;
    await this.callBack('registerAppl', () => device.registerAppl(application.id, application.limits));
    if (this.spell === spell) sessions.add(application, device);
  }

  async releaseAppl(applId: number): Promise<void> {
    const { device } = this;
    if (device && this.sessions.remove(applId)) await this.callBack('releaseAppl', () => device.releaseAppl(applId));
  }

  async loadFirmware(firmware: Uint8Array, configuration?: Uint8Array): Promise<void> {
    const { device, number } = this;
    if (this.state !== 'detected') throw new Error(`controller ${number} is ${this.state}: reset it first`);
    if (!device?.loadFirmware) throw new Error(`controller ${number} takes no firmware`);
    this.send('LOAD');
    let failure: unknown = new Error(`controller ${number} did not become ready`);
    Promise.resolve()
      .then(() => device.loadFirmware?.(firmware, configuration))
      .catch((error: unknown) => {
        failure = error;
        this.send('LOAD_FAILED');
      });
    await this.until((snapshot) => !snapshot.matches({ open: 'loading' }) && !isRegistering(snapshot));
    if (!isReady(this.actor.getSnapshot())) throw failure;
  }

  async reset(): Promise<void> {
    const { device } = this;
    if (!device?.reset) throw new Error(`controller ${this.number} cannot be reset`);
    if (!isReady(this.actor.getSnapshot())) return;
    const down = this.until((snapshot) => !isReady(snapshot));
    const isDone = await this.callBack('reset', () => Promise.all([device.reset?.(), down]));
    if (!isDone) throw new Error(`controller ${this.number} failed to reset, and is restarted`);
  }

  /** Calls the device, if there is one. If it throws, the controller restarts. */
  use<Result>(call: (device: Device) => Result): Result | undefined {
    try {
      return this.device && call(this.device);
    } catch (error) {
      this.crash(error);
      return undefined;
    }
  }

  // The machine's actions

  admitApplications(): void {
    const { spell } = this;
    this.context.mesh
      .ask(MAIN_THREAD, REGISTRY)
      .admit(this.number)
      .then(
        () => this.spell === spell && this.send('REGISTERED'),
        (error: unknown) => this.spell === spell && this.crash(error),
      );
  }

  announce(): void {
    const { number, source, identity } = this;
    if (identity) this.context.directory.announce({ number, driver: source.driver, msn: source.card?.msn, identity });
    this.context.stage.log('debug', 'controller ready', { controller: number, driver: source.driver });
  }

  withdraw(): void {
    this.spell++;
    this.context.directory.withdraw(this.number);
    this.sessions.clear();
  }

  setSuspended(isSuspended: boolean): void {
    this.context.board.setSuspended(this.number, isSuspended);
    if (!isSuspended) queueMicrotask(() => this.sessions.retry());
  }

  closeDevice(): void {
    const { device, context, number } = this;
    const closing = Promise.resolve().then(() => device?.close?.());
    this.device = undefined;
    this.closing = within(context.stage.clock, DEADLINE.callback, 'close', closing).catch((error: unknown) =>
      context.stage.log('warn', 'a device did not close', { controller: number, error: errorText(error) }),
    );
  }

  private get state(): ControllerStatus['state'] {
    const snapshot = this.actor.getSnapshot();
    if (!snapshot.matches('open'))
      return this.supervisor.getSnapshot().matches('abandoned') ? 'abandoned' : 'restarting';
    if (snapshot.matches({ open: 'detected' })) return 'detected';
    if (!isReady(snapshot) || isRegistering(snapshot)) return 'loading';
    return this.context.board.isSuspended(this.number) ? 'suspended' : 'running';
  }

  /** `whenOpen` holds a report back until the device exists, and drops it once the device has been replaced. */
  private portFor(whenOpen: (report: () => void) => void): ControllerPort {
    const { stage, mesh } = this.context;
    const report = (type: ControllerEvent['type']) => (): void => whenOpen(() => this.send(type));
    return {
      number: this.number,
      stage,
      neighbours: this.neighbours,
      ready: (identity) => {
        const copy = structuredClone(identity);
        whenOpen(() => {
          this.identity = copy;
          this.send('READY');
        });
      },
      down: report('DOWN'),
      suspendOutput: report('SUSPEND'),
      resumeOutput: report('RESUME'),
      detach: () => whenOpen(() => mesh.tell(MAIN_THREAD, REGISTRY).detach(this.number)),
      handleMessage: (message) => whenOpen(() => this.sessions.handleMessage(message)),
    };
  }

  /** Whether the callback returned in time. If not, the controller is taken down and restarted. */
  private async callBack(name: string, callback: () => unknown): Promise<boolean> {
    const { device } = this;
    try {
      await within(this.context.stage.clock, DEADLINE.callback, name, callback());
      return true;
    } catch (error) {
      if (this.device === device) this.crash(error);
      return false;
    }
  }

  private crash(error: unknown): void {
    if (!this.device) return;
    this.send('CRASH');
    this.reportCrash(error);
  }

  private reportCrash(error: unknown): void {
    if (this.supervisor.getSnapshot().status !== 'active') return;
    this.context.stage.log('error', 'controller failed', { controller: this.number, error: errorText(error) });
    this.supervisor.send({ type: 'CRASHED' });
  }

  private send(type: ControllerEvent['type']): void {
    if (this.actor.getSnapshot().status === 'active') this.actor.send({ type });
  }

  private async until(holds: (snapshot: Snapshot) => boolean): Promise<void> {
    await waitFor(this.actor, holds);
  }
}
