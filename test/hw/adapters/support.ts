import { usb } from 'usb';
import { beforeAll, onTestFinished, vi } from 'vitest';
import { systemClock } from '../../../actors/time.js';
import { Conversation } from '../../../hw/adapters/conversation.js';
import { SimulatedClock } from '../../support/clock.js';
import { startRuntime } from '../../support/runtime.js';
import { Exchange } from './emulators/exchange.js';
import { M105 } from './emulators/m105.js';
import { overAcm, overPty, TerminalAdapter } from './emulators/terminal-adapter.js';
import { bus } from './emulators/usb.js';

/** For the rest of the file, the `usb` package lists the emulated devices. */
export function emulateUsb() {
  beforeAll(() => {
    const spy = vi.spyOn(usb, 'getDevices').mockImplementation(async () => [...bus]);
    return () => spy.mockRestore();
  });
}

export const CARDS = {
  gigaset: { driver: 'gigaset', device: '0681:0009' },
  acm: { driver: 'acm', device: '04c1:008f', atProfile: 'zyxel' },
};

/** Plugs in an emulated adapter that runs in real time, and gives its controller's settings. */
export async function attach(driver, exchange, number, msn) {
  if (driver === 'serial') {
    const adapter = Object.assign(new TerminalAdapter(systemClock, exchange, msn), { guardTime: 0 });
    return { number, msn, driver, device: (await overPty(adapter)).path, atProfile: 'zyxel' };
  }
  const device =
    driver === 'acm'
      ? overAcm(new TerminalAdapter(systemClock, exchange, msn))
      : new M105(systemClock, exchange, msn).device;
  device.plug().ports = [number];
  return { number, msn, ...CARDS[driver], device: `${CARDS[driver].device}@1-${number}` };
}

/** A conformance harness's start: two adapters on one exchange. */
export const between = (near, far) => async () => {
  hurry();
  const exchange = new Exchange();
  const controllers = [await attach(near, exchange, 1, '100'), await attach(far, exchange, 2, '200')];
  const runtime = await startRuntime({ workers: 0, config: { controllers } });
  // Closing waits for a read to time out, unless the device has gone.
  for (const device of bus) onTestFinished(() => device.unplug());
  return { near: { runtime, controller: 1, number: '100' }, far: { runtime, controller: 2, number: '200' } };
};

/** Shortens the pauses that only real hardware needs. The time limits stay as they are. */
function hurry() {
  const spy = vi.spyOn(Conversation.prototype, 'pause').mockImplementation(async function (milliseconds, signal) {
    await this.within(milliseconds / 10, () => false, signal);
  });
  onTestFinished(() => spy.mockRestore());
}

/** One controller with the number 100 on a simulated clock. Its adapter is not yet plugged in. */
export async function bench(driver, card = {}, options = {}) {
  const [clock, exchange] = [new SimulatedClock(), new Exchange()];
  const controllers = [{ number: 1, msn: '100', ...CARDS[driver], ...card }];
  const runtime = await startRuntime({ workers: 0, clock, config: { controllers } });
  const adapter = driver === 'acm' ? new TerminalAdapter(clock, exchange, '100') : new M105(clock, exchange, '100');
  const device = driver === 'acm' ? overAcm(adapter, options) : adapter.device;
  const run = (milliseconds = 0) => clock.run(milliseconds);
  /** The result of the work, or its error, once that much time has passed. */
  const after = async (milliseconds, work) => (await Promise.all([work.catch((error) => error), run(milliseconds)]))[0];
  return {
    runtime,
    exchange,
    adapter,
    device,
    run,
    after,
    plug: (milliseconds = 2000) => device.plug() && run(milliseconds),
    dial: (number, more = {}) => after(0, runtime.dial({ number, protocol: 'hdlc', ...more })),
    summary: async () => (await runtime.status()).controllers[0].summary,
    /** Listens, and gives the list that the offers go to. */
    offers: async () => {
      const offers = [];
      await runtime.listen({}, (offer) => offers.push(offer));
      return offers;
    },
  };
}
