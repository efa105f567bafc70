import { spawnSync } from 'node:child_process';
import { expect, test } from 'vitest';
import { bucketsOf, newHistogram, observe } from '../../../actors/metrics/exposition.js';
import { describeWithPeer } from '../../peers/require.js';
import { application, dataCall } from '../../support/application.js';
import { ping } from '../../support/ppp.js';
import { lines } from '../../support/runtime.js';
import { eventually, sabotage, simulateSystem, startSystem } from './support.js';

const NAME = '<img src=x onerror=alert(1)> "a"\\';

/** By name and labels, without the common prefix. */
async function scrape({ system }) {
  const samples = [...(await system.metrics()).matchAll(/^capitan_(.+) (\S+)$/gm)];
  return Object.fromEntries(samples.map(([, series, value]) => [series, Number(value)]));
}

test('channels, connections, set-up time and calls by cause follow the calls', async () => {
  const runtime = await simulateSystem({ controllers: lines({ delay: 20 }), target: { name: NAME } });
  const { id } = await runtime.settle(runtime.router.dial(NAME));
  runtime.router.send(ping('192.0.2.10', '192.0.2.1'), id);
  await runtime.run(1000);
  expect(await scrape(runtime)).toMatchObject({
    'channels{controller="1"}': 2,
    'channels_busy{controller="1"}': 1,
    'connections{state="up"}': 2,
    'call_setup_seconds_count{direction="outgoing"}': 1,
    'call_setup_seconds_bucket{direction="outgoing",le="0.01"}': 0,
    'call_setup_seconds_bucket{direction="outgoing",le="0.25"}': 1,
    'connection_bytes_total{connection="1",peer="<img src=x onerror=alert(1)> \\"a\\"\\\\",direction="sent"}': 31,
  });
  await runtime.settle(runtime.router.hangUp(NAME));
  const caller = await application(runtime);
  for (const number of ['998', '999']) {
    await caller.dial(number);
    await runtime.settle(caller.accept('DISCONNECT_IND'));
  }
  runtime.router.send(ping('192.0.2.1', '203.0.113.1'));
  const samples = await scrape(runtime);
  const outgoing = 'calls_total{controller="1",direction="outgoing"';
  expect(Object.entries(samples).filter(([series]) => series.startsWith(outgoing))).toEqual([
    [expect.stringContaining('result="ok",cause="local-request"'), 1],
    [`${outgoing},result="failed",cause="call-failed",reason="unallocated number"}`, 2],
  ]);
  expect(samples).toMatchObject({ 'channels_busy{controller="1"}': 0, 'dropped_packets_total{reason="no-route"}': 1 });
});

test('bytes are counted each way, and a queue has its depth', async () => {
  const runtime = await simulateSystem();
  const { caller } = await dataCall(runtime);
  await caller.ask('DATA_B3', { address: caller.ncci, data: new Uint8Array(100) });
  await runtime.run();
  const { board } = runtime.system.host;
  board.toApplication.add(caller.encode('DATA_B3_IND', { address: caller.ncci }));
  expect(await scrape(runtime)).toMatchObject({
    'data_bytes_total{controller="1",direction="sent"}': 100,
    'data_bytes_total{controller="1",direction="received"}': 0,
    'data_bytes_total{controller="2",direction="received"}': 100,
    'queue_bytes{controller="1",to="application"}': 1024,
    'queue_bytes{controller="2",to="application"}': 0,
  });
});

test("a hung worker is left out, and its restart, its lost call and each thread's lag are counted", async () => {
  const runtime = await startSystem();
  await runtime.router.dial('office');
  await sabotage(runtime, 1, 'hangs');
  await eventually(async () =>
    expect(await scrape(runtime)).toMatchObject({ 'worker_up{worker="1"}': 0, 'worker_up{worker="2"}': 1 }),
  );
  await eventually(async () => {
    const samples = await scrape(runtime);
    expect(samples).toMatchObject({
      'worker_up{worker="1"}': 1,
      'worker_restarts_total{worker="1"}': 1,
      'calls_total{controller="1",direction="outgoing",result="failed",cause="crashed",reason="temporary failure"}': 1,
    });
    for (const worker of [0, 1, 2])
      expect(samples[`event_loop_lag_seconds_count{worker="${worker}"}`]).toBeGreaterThan(0);
  });
});

test('a bucket includes its bound, and all below it', () => {
  const histogram = newHistogram([1, 2]);
  for (const value of [1, 1.5, 9]) observe(histogram, value);
  expect(bucketsOf({}, histogram).map(([{ le }, value]) => [le, value])).toEqual([
    [1, 1],
    [2, 2],
    ['+Inf', 3],
    [undefined, 11.5],
    [undefined, 3],
  ]);
});

describeWithPeer("Prometheus's own checker", { promtool: 'prometheus' }, () => {
  test('finds no fault', async () => {
    const runtime = await simulateSystem({ target: { name: NAME } });
    await runtime.settle(runtime.router.dial(NAME));
    await runtime.settle(runtime.router.hangUp(NAME));
    await runtime.settle(runtime.router.dial(NAME));
    const input = await runtime.system.metrics();
    expect(input).toContain('onerror');
    expect(spawnSync('promtool', ['check', 'metrics'], { input, encoding: 'utf8' })).toMatchObject({
      status: 0,
      stderr: '',
    });
  });
});
