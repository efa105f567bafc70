import { onTestFinished } from 'vitest';
import { Accounting } from '../../../actors/accounting/accounting.js';
import { Stage } from '../../../machines/stage.js';
import { openWith } from '../../config/support.js';
import { SimulatedClock } from '../../support/clock.js';

export const MINUTE = 60_000;
export const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
export const OFFICE = { peer: 'office', peerType: 'targets', controller: 1 } as const;
export const OUTCOME = { cause: 'local-request', detail: 'hung up', bytesSent: 10, bytesReceived: 20 };

/** Accounting in Berlin, on a simulated clock. `limits` has those of the product, controller 1 and the target office. */
export async function openAccounting(limits = {}, { at = '2025-03-12T12:00+01:00', folder } = {}) {
  const config = await openWith({
    product: { timeZone: 'Europe/Berlin', ...limits.product },
    controllers: [{ number: 1, ...limits.controller }, { number: 2 }],
    targets: [{ name: 'office', ...limits.target }, { name: 'shop' }],
  });
  const clock = new SimulatedClock();
  const logs = [];
  const stage = new Stage(clock, (_level, message) => logs.push(message));
  let origin = Date.parse(at);
  const accounting = await Accounting.open(config, stage, { folder, now: () => origin + clock.now() });
  onTestFinished(() => accounting.close());

  /** A connected call, which ends when it is told to. `cleared` says when and why. */
  const dial = (facts = {}) => {
    const call = { connection: 1, direction: 'outgoing', number: '200', ...OFFICE, ...facts } as const;
    const cleared = [];
    const meter = accounting.begin(call, (why) => {
      cleared.push([clock.now(), why]);
      meter.end(OUTCOME);
    });
    meter.connected();
    return Object.assign(meter, { cleared });
  };
  return {
    accounting,
    config,
    clock,
    logs,
    dial,
    setWallClock: (time) => (origin = Date.parse(time) - clock.now()),
    isBlocked: (facts = {}) => accounting.refusal({ ...OFFICE, ...facts }) !== undefined,
    used: () => accounting.status.map(({ used }) => used),
  };
}
