// One random history on the simulated clock. All that happens in it follows from its seed.
import { createRuntime } from '../../../api/index.js';
import { BUILT_IN_DRIVERS } from '../../../hw/drivers.js';
import { parseEcho } from '../../../wire/ip/icmp.js';
import { SimulatedClock } from '../../support/clock.js';
import { ping, sites } from '../../support/ppp.js';
import { seeded } from '../../support/random.js';
import { leftovers } from '../../support/runtime.js';
import { Traffic } from './audit.js';
import { Player } from './player.js';
import { unsteadyLine } from './unsteady-line.js';

// To import it as a user's driver would take real time, which no seed could repeat.
BUILT_IN_DRIVERS.push({ ...unsteadyLine, load: async () => unsteadyLine });

const CONTROLLERS = [1, 2, 3];
/** Longer than any chain of time-outs. */
const REST = 900_000;
const ELSEWHERE = '198.51.100.1';

/** Each kind of step, with its weight. */
const STEPS = {
  dial: [
    8,
    ({ random }, player) => player?.dial(random.pick([1, 2]), random.pick(['100', '200', '200', '300', '9', '2'])),
  ],
  answer: [8, (_, player) => player?.answerLate()],
  data: [12, (_, player) => player?.sendData()],
  alert: [1, (_, player) => player?.request('ALERT', 'plci')],
  connect: [2, (_, player) => player?.request('CONNECT_B3', 'plci')],
  disconnect: [2, (_, player) => player?.request('DISCONNECT_B3', 'ncci')],
  reset: [3, (_, player) => player?.request('RESET_B3', 'ncci')],
  hangUp: [3, (_, player) => player?.request('DISCONNECT', 'plci')],
  listen: [1, ({ random }, player) => player?.listen(random.pick(CONTROLLERS))],
  register: [1, (world) => world.addPlayer()],
  release: [1, (_, player) => player?.release()],
  controllerDown: [1, ({ runtime, random }) => runtime.capi.reset(random.pick(CONTROLLERS))],
  controllerGone: [1, ({ runtime, random }) => runtime.capi.detach(random.pick(CONTROLLERS))],
  controllersBack: [4, (world) => world.restoreControllers()],
  pppDial: [3, ({ runtime }) => runtime.router.dial('office')],
  pppPackets: [3, (world) => world.sendPackets()],
  pppHangUp: [1, ({ runtime, random }) => runtime.router.hangUp(random.pick(['office', 'alice']))],
  pppChallenge: [1, ({ runtime }) => runtime.router.reauthenticate('alice')],
};
const DECK = Object.entries(STEPS).flatMap(([name, [weight]]) => Array(weight).fill(name));
/** Milliseconds after a step. Without a pause, the next step comes while messages are still on their way. */
const PAUSES = [undefined, undefined, undefined, 0, 0, 0, 0, 1, 10, 50, 300, 300, 3000, 40_000];

/** A question to the provider and its answer each spend a turn of the event loop in a socket, unseen by `settle`. */
async function untilQuiet() {
  for (let quiet = 0; quiet < 4; ) {
    await new Promise(setImmediate);
    quiet = process.getActiveResourcesInfo().includes('Immediate') ? 0 : quiet + 1;
  }
}

class World {
  readonly clock = new SimulatedClock();
  readonly log: string[] = [];
  readonly breaches: string[] = [];
  /** How often each step, message and outcome occurred. */
  readonly counts = {};
  readonly random;
  readonly isLossy;
  readonly traffic;
  runtime;
  readonly #players = [];
  readonly #cards;
  readonly #unsettled = new Set<{ name: string }>();
  #lastPacket = 0;

  constructor(seed) {
    const random = seeded(seed);
    this.random = random;
    this.isLossy = random.below(2) === 0;
    this.traffic = new Traffic(this.breach);
    this.#cards = CONTROLLERS.map((number) => ({
      number,
      driver: 'unsteady',
      msn: `${number}00`,
      channels: random.pick([2, 4, 8]),
      paced: random.below(2) === 0,
      delay: random.pick([0, 0, 20, 200]),
      lossPercent: this.isLossy ? random.pick([2, 10, 30]) : 0,
      seed: random.below(1000),
    }));
  }

  note(what, details = '') {
    this.counts[what] = (this.counts[what] ?? 0) + 1;
    this.log.push(`${this.clock.now()} ${what} ${details}`);
  }

  breach = (invariant, what) => {
    this.note('BREACH', what);
    this.breaches.push(`${invariant}: ${what}`);
  };

  async start() {
    const { random } = this;
    const peer = { maxChannels: random.pick([1, 2]), dataCompression: random.below(2) === 0 };
    const user = { ...peer, inboundAuthentication: random.pick(['pap', 'chap']) };
    this.runtime = await createRuntime({
      workers: 0,
      clock: this.clock,
      config: sites({ user, target: { ...peer, isdnNumber: '300' } }),
      logLevel: 'error',
      log: ({ message, fields }) => {
        if (String(fields.error).includes('sabotage')) this.note('driver crashed');
        else this.breach('errors', `${message} ${JSON.stringify(fields)}`);
      },
    });
    await this.#connectProvider();
    this.#watchRouter();
    for (const card of this.#cards) await this.runtime.capi.addCard(card);
    for (let left = 2 + random.below(2); left > 0; left--) await this.addPlayer();
    await this.#pass(0);
  }

  async step() {
    const { random } = this;
    const [name, player, pause] = [random.pick(DECK), random.pick(this.#living), random.pick(PAUSES)];
    this.note(name);
    this.#expectToSettle(name, STEPS[name][1](this, player));
    if (pause !== undefined) await this.#pass(pause);
  }

  /** Ends every call, lets every timer run out, and looks at what is left. */
  async finish() {
    const { runtime, clock, random, breach } = this;
    this.note('finish');
    await this.#pass(0);
    const silent = this.#living.filter(() => random.below(4) === 0);
    for (const _ of ['what is open', 'what was on its way']) {
      for (const player of this.#living) player.windDown(silent.includes(player));
      for (const peer of ['office', 'alice']) this.#expectToSettle('hangUp', runtime.router.hangUp(peer));
      await this.#pass(REST);
    }
    for (const each of [...this.#players, this.traffic]) each.close();
    for (const left of await leftovers(runtime)) breach('leftovers', left);
    for (const { name } of this.#unsettled) breach('leftovers', `the promise of ${name}`);
    if (clock.pending > 0) breach('leftovers', `${clock.pending} timers`);
  }

  async addPlayer() {
    this.#players.push(await new Player(this).register());
  }

  async restoreControllers() {
    const { capi } = this.runtime;
    // Each fails unless its controller is gone, or down.
    await Promise.allSettled(this.#cards.map((card) => capi.addCard(card)));
    await Promise.allSettled(CONTROLLERS.map((number) => capi.loadFirmware(number, new Uint8Array(0))));
  }

  sendPackets() {
    const { router } = this.runtime;
    const { id, localAddress } = router.connections().find(({ direction }) => direction === 'outgoing') ?? {};
    for (let left = localAddress ? 5 : 0; left > 0; left--) {
      router.send(ping(localAddress, ELSEWHERE, new Uint8Array(this.random.below(600)), ++this.#lastPacket), id);
    }
  }

  get #living() {
    return this.#players.filter(({ isReleased }) => !isReleased);
  }

  #pass(milliseconds) {
    return this.clock.run(milliseconds, untilQuiet);
  }

  /** A step may well fail, as a dial does while its controller is down. */
  #expectToSettle(name, outcome) {
    const entry = { name };
    this.#unsettled.add(entry);
    void Promise.allSettled([outcome]).then(() => this.#unsettled.delete(entry));
  }

  /** The first login opens the provider's socket. That takes real time too, so it is done while nothing else happens. */
  async #connectProvider() {
    const { capi, router, providers } = this.runtime;
    let password = () => 's3cret';
    await providers.password(() => password());
    for (const number of [1, 3]) await capi.addCard({ number, msn: `${number}00`, paced: false });
    await router.dial('office');
    this.#expectToSettle('hangUp', router.hangUp('office'));
    await this.#pass(10_000);
    for (const number of [1, 3]) await capi.detach(number);
    password = () => this.#password();
  }

  async #password() {
    const mood = this.random.pick([...Array(8).fill('answers'), 'is slow', 'is too slow', 'hangs', 'throws']);
    this.note(`provider ${mood}`);
    if (mood === 'throws') throw new Error('the vault is sealed');
    if (mood === 'hangs') await new Promise(() => {});
    if (mood !== 'answers')
      await new Promise((wake) => this.clock.setTimeout(wake, mood === 'is slow' ? 8000 : 25_000));
    return 's3cret';
  }

  #watchRouter() {
    const { router } = this.runtime;
    const latest = new Map();
    router.on('up', ({ direction }) => this.note('PPP up', direction));
    router.on('ended', ({ direction, end }) => {
      this.note(`PPP ${end.cause}`, direction);
      if (end.cause === 'crashed') this.breach('errors', `a connection crashed: ${end.detail}`);
    });
    router.on('packet', (packet, from) => {
      const { sequence } = parseEcho(packet) ?? {};
      if (sequence === undefined) return;
      this.note('PPP packet', sequence);
      if (sequence <= latest.get(from.id)) this.breach('data', `packet ${sequence} follows ${latest.get(from.id)}`);
      latest.set(from.id, sequence);
    });
  }
}

export async function playHistory(seed) {
  const world = new World(seed);
  try {
    await world.start();
    for (let left = 20 + world.random.below(100); left > 0; left--) await world.step();
    await world.finish();
  } catch (error) {
    world.breach('errors', error.stack);
  }
  const { log, breaches, counts } = world;
  const outcome = structuredClone({ log, breaches, counts });
  await world.runtime?.close();
  return outcome;
}
