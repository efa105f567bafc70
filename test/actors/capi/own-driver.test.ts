import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { simulate, startRuntime } from '../../support/runtime.js';
import { scratchFolder } from '../../support/scratch.js';

const controllers = [{ number: 1, driver: 'mine' }];

function driverFile(kind, made, before = '') {
  const file = join(scratchFolder(), 'mine.mjs');
  writeFileSync(
    file,
    `${before} export default { kind: '${kind}', name: 'mine', revision: '1', addCard: () => (${made}) };`,
  );
  return file;
}

test.each([
  ['line', 'undefined', 'the object traits'],
  ['line', '{ traits: {} }', 'the function dial'],
  ['capi', '{ registerAppl() {}, releaseAppl() {} }', 'the function sendMessage'],
])('a %s driver whose addCard gives %s is told what is missing', async (kind, made, missing) => {
  await expect(simulate({ controllers }, { drivers: [driverFile(kind, made)] })).rejects.toThrow(
    `controller 1: addCard of driver mine must return an object with ${missing}`,
  );
});

test('a controller that never reports ready is told apart from one that is not there', async () => {
  const drivers = [driverFile('line', '{ traits: { maxFrame: 2048, async: false }, dial() {} }')];
  const runtime = await simulate({ controllers }, { drivers });
  await expect(runtime.dial({ controller: 1 })).rejects.toThrow('its driver has yet to report it ready');
  for (const absent of [2, 999, -1]) expect(() => runtime.capi.getProfile(absent)).toThrow(`${absent}: no such`);
});

test('a driver that only the main thread has a loader for names the cure', async () => {
  const source = join(scratchFolder(), 'part.coffee');
  writeFileSync(source, '');
  const load = `if (!(await import('node:worker_threads')).isMainThread) await import(${JSON.stringify(source)});`;
  const drivers = [driverFile('line', '{}', load)];
  await expect(startRuntime({ workers: 1, drivers, config: { controllers } })).rejects.toThrow(
    'a worker cannot load it; compile it to JavaScript, or use workers: 0',
  );
});
