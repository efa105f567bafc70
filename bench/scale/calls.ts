// Calls set up and cleared a second, beside bare XState with as many actors and events.

import { mkdtemp, rm } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { createActor, createMachine } from 'xstate';
import { secureSites } from '../../api/cli/demo/sites.js';
import { atLeast, type Row, whole } from '../row.js';
import { callRate, type Network, type Shape, WARM_UP, withNetwork } from './network.js';

const COUNTED_CALLS = 50;

/** Of one call, at both ends. */
interface Effort {
  readonly actors: number;
  readonly events: number;
}

/** Each event is a transition with no guard, action or timer. */
const bareMachine = createMachine({
  initial: 'one',
  on: { END: '.ended' },
  states: { one: { on: { STEP: 'other' } }, other: { on: { STEP: 'one' } }, ended: { type: 'final' } },
});

export async function benchCalls(): Promise<Row[]> {
  const [capi, ppp] = [await besideBare('CAPI'), await besideBare('PPP')];
  const secure = await secureRate();
  return [
    { ...capi.row, ...atLeast(0.5, capi.row.ratio) },
    ppp.row,
    {
      name: 'secure PPP',
      value: whole(secure, 'calls/s'),
      baseline: `PPP: ${ppp.row.value}`,
      ratio: secure / ppp.rate,
    },
  ];
}

function besideBare(protocol: Shape['protocol']): Promise<{ rate: number; row: Row }> {
  return withNetwork({ protocol }, async (network) => {
    const rate = await callRate(network.place, WARM_UP[protocol]);
    const effort = await effortOf(network);
    const bare = await callRate((calls) => placeBare(calls, effort), WARM_UP[protocol]);
    const name = `${protocol}: ${effort.actors} actors, ${effort.events} events`;
    return { rate, row: { name, value: whole(rate, 'calls/s'), baseline: whole(bare, 'calls/s'), ratio: rate / bare } };
  });
}

async function secureRate(): Promise<number> {
  const folder = await mkdtemp(join(tmpdir(), 'capitan-bench-'));
  const sites = await secureSites(folder);
  const { router } = sites.branch;
  try {
    return await callRate(async (calls) => {
      for (let call = 0; call < calls; call++) await router.hangUp((await router.dial('office')).id);
    }, WARM_UP.secure);
  } finally {
    await sites.close();
    await rm(folder, { recursive: true });
  }
}

async function effortOf({ system, place }: Network): Promise<Effort> {
  let [actors, events] = [0, 0];
  const inspection = system.host.stage.inspect((seen) => {
    if (seen.type !== '@xstate.event') return;
    if (seen.event.type === 'xstate.init') actors++;
    else events++;
  });
  await place(COUNTED_CALLS);
  inspection.unsubscribe();
  return { actors: Math.round(actors / COUNTED_CALLS), events: Math.round(events / COUNTED_CALLS) };
}

function placeBare(calls: number, { actors, events }: Effort): void {
  for (let call = 0; call < calls; call++) {
    const started = Array.from({ length: actors }, () => createActor(bareMachine).start());
    for (let step = actors; step < events; step++) started[step % actors]?.send({ type: 'STEP' });
    for (const actor of started) actor.send({ type: 'END' });
  }
}
