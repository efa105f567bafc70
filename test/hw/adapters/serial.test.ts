import childProcess from 'node:child_process';
import { EventEmitter } from 'node:events';
import fs from 'node:fs/promises';
import { expect, test } from 'vitest';
import { simulate } from '../../support/runtime.js';
import { replaceBuiltIn } from '../built-ins.js';

test('a locked port is tried after pauses that double up to 30 s, and a missing one every second', async () => {
  const port = { isPresent: true, looks: 0, processes: 0 };
  replaceBuiltIn(fs, 'access', async () => {
    port.looks++;
    if (!port.isPresent) throw new Error('ENOENT');
  });
  replaceBuiltIn(childProcess, 'fork', () => {
    const child = new EventEmitter();
    port.processes++;
    queueMicrotask(() => child.emit('message', { type: 'lost', error: 'Cannot lock port' }));
    return Object.assign(child, { kill: () => queueMicrotask(() => child.emit('close')) });
  });
  const runtime = await simulate({ controllers: [{ number: 1, driver: 'serial', device: 'tty', atProfile: 'zyxel' }] });
  for (const seconds of [1, 2, 4, 8, 16, 30, 30]) {
    port.processes = 0;
    await runtime.run(1000 * seconds - 1);
    expect(port.processes).toBe(0);
    await runtime.run(1);
    expect(port.processes).toBe(1);
  }
  Object.assign(port, { isPresent: false, looks: 0, processes: 0 });
  await runtime.run(39_000);
  expect(port).toMatchObject({ looks: 10, processes: 0 });
  expect(runtime.logged('adapter not ready').map(({ error }) => error)).toEqual([
    'another program or controller has it open',
    'there is no such port',
  ]);
});
