import { expect, test } from 'vitest';
import { launch } from '../support/cli.js';

test('a driver, the YAML reader and the thread pool are each loaded when they are first needed', async () => {
  const parts = ['hw/adapters/line.js', 'hw/sip/call.js', 'hw/host/keeper.js', 'modules/yaml/', 'modules/piscina/'];
  const { stdout, stderr } = await launch('test/fixtures/loading.ts', parts).exit;
  expect(stderr).toBe('');
  expect(JSON.parse(stdout)).toEqual({
    gigaset: ['hw/adapters/line.js'],
    sip: ['hw/sip/call.js'],
    pppoe: ['hw/host/keeper.js'],
    file: ['modules/yaml/'],
    workers: ['modules/piscina/'],
  });
});
