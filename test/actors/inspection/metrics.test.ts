import { expect, test } from 'vitest';
import { bucketsOf, newHistogram, observe } from '../../../actors/metrics/exposition.js';
import { application, dataCall } from '../../support/application.js';
import { ping } from '../../support/ppp.js';
import { lines } from '../../support/runtime.js';
import { scrape, simulateSystem } from './support.js';

const NAME = '<img src=x onerror=alert(1)> "a"\\';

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
