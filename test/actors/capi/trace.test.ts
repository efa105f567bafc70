import { expect, test } from 'vitest';
import { dataCall } from '../../support/application.js';
import { simulate } from '../../support/runtime.js';

test('a trace shows one controller, brief or in full, with or without DATA_B3, and never a payload', async () => {
  const runtime = await simulate();
  const { caller } = await dataCall(runtime);
  const [brief, full] = [[], []];
  const stop = runtime.capi.trace({ controller: 1 }, (line) => brief.push(line));
  runtime.capi.trace({ controller: 2, full: true, data: true }, (line) => full.push(line));
  await caller.ask('DATA_B3', { address: caller.ncci, data: Buffer.from('password') });
  await caller.ask('DISCONNECT_B3', { address: caller.ncci });
  await runtime.run();
  stop();
  caller.send('DISCONNECT_REQ', { address: caller.plci });
  await runtime.run();
  expect(brief.map((line) => line.split(' ')[0])).toEqual([
    'DISCONNECT_B3_REQ',
    'DISCONNECT_B3_CONF',
    'DISCONNECT_B3_IND',
  ]);
  expect(full[0]).toMatch(/^DATA_B3_IND .* DataLength=8/);
  expect(full.at(-1)).toMatch(/^DISCONNECT_IND .* Reason=0x3490/);
  expect(full.join()).not.toMatch(/password|70617373/);
});
