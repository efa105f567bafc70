import type { Card } from '../../config/schema.js';
import type { ApplicationLimits, DriverLabel } from '../../hw/driver.js';
import { BUILT_IN_DRIVERS, loadDriver } from '../../hw/drivers.js';
import { CapiError, Info } from '../../wire/capi/info.js';
import { errorText } from '../../wire/error-text.js';
import type { ThreadContext } from '../context.js';
import { MAIN_THREAD } from '../threads/mesh.js';
import type { Asking, MethodsOf } from '../threads/rpc.js';
import { MAX_APPLICATIONS, MAX_CONTROLLERS } from './board.js';
import { CONTROLLERS, REGISTRY, type Registration } from './services.js';

type Host = Asking<MethodsOf<typeof CONTROLLERS>>;

export interface Attachment {
  readonly number: number;
  readonly thread: number;
  readonly driver: string;
  /** Absent for a device that its own thread made: that one cannot be made again when the thread dies. */
  readonly recipe?: { readonly source: string; card: Card };
}

/** The main thread's books: drivers, controller numbers and ApplIDs, and the one queue for register and release. */
export class Registry {
  private readonly drivers = new Map<string, DriverLabel & { source: string }>();
  private readonly attachments = new Map<number, Attachment>();
  private readonly applications = new Map<number, Registration>();
  /** Includes those whose registration or release is still in the queue. */
  private readonly takenIds = new Set<number>();
  private lastId = 0;
  private lastInQueue: Promise<unknown> = Promise.resolve();

  constructor(
    private readonly context: ThreadContext,
    private readonly workers: number,
  ) {
    for (const { name, revision } of BUILT_IN_DRIVERS) this.drivers.set(name, { name, revision, source: name });
    context.mesh.services.provide(REGISTRY, {
      register: (thread, limits) => this.register(thread, limits),
      release: (applId) => this.release(applId),
      admit: (number) => this.admit(number),
      claim: (thread, driver, number) => this.claim({ thread, driver }, number).number,
      detach: (number) => this.detach(number),
    });
    context.mesh.on('lost', (thread) => this.bury(thread));
  }

  get driverLabels(): DriverLabel[] {
    return [...this.drivers.values()].map(({ name, revision }) => ({ name, revision }));
  }

  get attached(): Attachment[] {
    return [...this.attachments.values()].sort((a, b) => a.number - b.number);
  }

  async registerDriver(source: string): Promise<DriverLabel> {
    const { name, revision } = await loadDriver(source);
    if (this.drivers.has(name)) throw new Error(`a driver named ${name} is registered already`);
    this.drivers.set(name, { name, revision, source });
    return { name, revision };
  }

  async unregisterDriver(name: string): Promise<void> {
    if (!this.drivers.delete(name)) throw new Error(`no driver is named ${JSON.stringify(name)}`);
    await Promise.all(this.attached.filter(({ driver }) => driver === name).map(({ number }) => this.detach(number)));
  }

  async addCard(card: Card): Promise<number> {
    const source = this.drivers.get(card.driver)?.source;
    if (!source) {
      const known = [...this.drivers.keys()].join(', ');
      throw new Error(`no driver is named ${JSON.stringify(card.driver)}; there are ${known}`);
    }
    const claimed = this.claim(
      { thread: this.place(card), driver: card.driver, recipe: { source, card } },
      card.number,
    );
    const { number, thread } = claimed;
    try {
      await this.context.mesh.ask(thread, CONTROLLERS).open(number, source, card, false);
      return number;
    } catch (error) {
      // If it has been detached meanwhile, the number may be another controller's.
      if (this.attachments.get(number) === claimed) await this.detach(number).catch(() => {});
      throw new Error(`controller ${number}: ${errorText(error)}`, { cause: error });
    }
  }

  async detach(number: number): Promise<void> {
    const attachment = this.attachments.get(number);
    // A thread that has died hosts nothing.
    await this.hostOf(number)
      .close(number)
      .catch(() => {});
    if (this.attachments.get(number) === attachment) this.free(number);
  }

  /** Whether the controller's device has taken on the new settings, for its next calls. */
  async reconfigure(card: Card & { number: number }): Promise<boolean> {
    const attachment = this.attachments.get(card.number);
    const recipe = attachment?.recipe;
    if (!attachment || recipe?.card.driver !== card.driver || recipe.card.worker !== card.worker) return false;
    // If its worker is down, it is made from the new card when that is back.
    recipe.card = card;
    return this.hostOf(card.number)
      .reconfigure(card.number, card)
      .catch(() => false);
  }

  /** Detaches the controller once its calls have ended. */
  async retire(number: number): Promise<void> {
    const attachment = this.attachments.get(number);
    if (!attachment) return;
    await this.hostOf(number)
      .drain(number)
      .catch(() => {});
    if (this.attachments.get(number) === attachment) await this.detach(number);
  }

  /** Makes a restarted worker's controllers again. */
  async restore(thread: number): Promise<void> {
    const reopening = this.attached.map(async ({ number, recipe, thread: home }) => {
      if (recipe && home === thread) await this.hostOf(number).open(number, recipe.source, recipe.card, true);
    });
    await Promise.all(reopening);
  }

  hostOf(number: number): Host {
    const attachment = this.attachments.get(number);
    if (!attachment) throw new Error(`there is no controller ${number}`);
    return this.context.mesh.ask(attachment.thread, CONTROLLERS);
  }

  private claim(attachment: Omit<Attachment, 'number'>, wanted: number | undefined): Attachment {
    let number = wanted ?? 1;
    while (wanted === undefined && this.attachments.has(number)) number++;
    if (this.attachments.has(number)) throw new Error(`controller ${number} is attached already`);
    if (!Number.isInteger(number) || number < 1 || number > MAX_CONTROLLERS) {
      throw new RangeError(`controller numbers run from 1 to ${MAX_CONTROLLERS}`);
    }
    const claimed = { ...attachment, number };
    this.attachments.set(number, claimed);
    this.context.board.setAttached(number, true);
    return claimed;
  }

  private free(number: number): void {
    this.attachments.delete(number);
    this.context.board.setAttached(number, false);
  }

  /** The worker that the card names, or else the living one with the fewest B channels. */
  private place({ worker }: Card): number {
    if (this.workers === 0) return MAIN_THREAD;
    if (worker !== undefined && worker > this.workers)
      throw new Error(`there is no worker ${worker}, only ${this.workers}`);
    const load = (thread: number): number =>
      this.attached.reduce((sum, other) => sum + (other.thread === thread ? (other.recipe?.card.channels ?? 0) : 0), 0);
    const living = this.context.mesh.threads.filter((thread) => thread !== MAIN_THREAD);
    return worker ?? living.sort((a, b) => load(a) - load(b) || a - b)[0] ?? 1;
  }

  private async register(thread: number, limits: ApplicationLimits): Promise<number> {
    if (this.takenIds.size >= MAX_APPLICATIONS) throw new CapiError(Info.TOO_MANY_APPLICATIONS, 'register');
    // Not the lowest free one: a message of the last holder may still be on its way.
    do this.lastId = (this.lastId % MAX_APPLICATIONS) + 1;
    while (this.takenIds.has(this.lastId));
    const application = { id: this.lastId, thread, limits };
    this.takenIds.add(application.id);
    this.applications.set(application.id, application);
    await this.inTurn(() => this.onEveryThread((host) => host.registerAppl(application)));
    return application.id;
  }

  private async release(applId: number): Promise<void> {
    if (!this.applications.delete(applId)) return;
    await this.inTurn(() => this.onEveryThread((host) => host.releaseAppl(applId)));
    this.takenIds.delete(applId);
  }

  private admit(number: number): Promise<void> {
    return this.inTurn(async () => {
      const applications = [...this.applications.values()].sort((a, b) => a.id - b.id);
      for (const application of applications) await this.hostOf(number).registerAppl(application, number);
    });
  }

  /** Each controller enforces the deadline on its driver, and a hung thread is ended, so the queue always moves on. */
  private inTurn(job: () => Promise<void>): Promise<void> {
    const done = this.lastInQueue.then(job);
    this.lastInQueue = done.catch(() => {});
    return done;
  }

  private async onEveryThread(call: (host: Host) => Promise<void>): Promise<void> {
    const threads = new Set(this.attached.map(({ thread }) => thread));
    for (const thread of threads) await call(this.context.mesh.ask(thread, CONTROLLERS)).catch(() => {});
  }

  private bury(thread: number): void {
    for (const { number, recipe } of this.attached.filter((attachment) => attachment.thread === thread)) {
      this.context.board.endEpoch(number);
      if (!recipe) this.free(number);
    }
    for (const { id } of [...this.applications.values()].filter((each) => each.thread === thread))
      void this.release(id);
  }
}
