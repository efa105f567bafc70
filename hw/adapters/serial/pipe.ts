import { fork } from 'node:child_process';
import { access, constants } from 'node:fs/promises';
import { OutOfReach } from '../../../machines/lines/adapter.js';
import { errorText } from '../../../wire/error-text.js';
import type { Pipe, PipeEvents } from '../adapter.js';
import type { Notice, Request } from './process.js';

const PROGRAM = new URL('process.js', import.meta.url);

const CURES: readonly (readonly [RegExp, string])[] = [
  [/ENOENT/, 'there is no such port'],
  [/EACCES|Permission denied/, 'permission is denied: join the group that owns the port, usually dialout'],
  [/Cannot lock port|busy/, 'another program or controller has it open'],
];

/** A serial port with 8 data bits, no parity and RTS/CTS, which a process of its own holds. */
export async function openSerialPort(path: string, baudRate: number, events: PipeEvents): Promise<Pipe> {
  // This runs every second while the port is missing, which is too often to start a process.
  if (process.platform !== 'win32') {
    await access(path, constants.R_OK | constants.W_OK).catch((error: unknown) =>
      Promise.reject(new OutOfReach(explain(error))),
    );
  }
  const child = fork(PROGRAM, [path, String(baudRate)], {
    execArgv: [],
    serialization: 'advanced',
    stdio: 'ignore',
  });
  const awaited = new Map<number, (isDone: boolean) => void>();
  let lastId = 0;
  let failure: Error | undefined;

  const fail = (error: unknown): void => {
    if (!failure) events.lost((failure = new Error(explain(error))));
    child.kill('SIGKILL');
    for (const resolve of awaited.values()) resolve(false);
  };
  const ended = new Promise((resolve) => child.on('close', resolve)).then(() => fail('its process has ended'));
  const ask = (request: { write: Uint8Array } | { dtr: boolean }): Promise<boolean> =>
    new Promise((resolve) => {
      if (failure) return resolve(false);
      awaited.set(++lastId, resolve);
      child.send({ id: lastId, ...request } satisfies Request);
    });
  child.on('error', fail).on('message', (notice: Notice) => {
    if (notice.type === 'data') events.data(notice.bytes);
    else if (notice.type === 'carrier') events.carrier(notice.isOn);
    else if (notice.type === 'lost') fail(notice.error);
    else {
      awaited.get(notice.id)?.(notice.isDone);
      awaited.delete(notice.id);
    }
  });

  if (!(await new Promise((resolve) => awaited.set(0, resolve)))) throw failure;
  return {
    async write(bytes) {
      await ask({ write: bytes });
    },
    setDtr: (dtr) => ask({ dtr }),
    close() {
      child.kill('SIGKILL');
      return ended;
    },
  };
}

function explain(error: unknown): string {
  const text = errorText(error);
  return CURES.find(([symptom]) => symptom.test(text))?.[1] ?? text;
}
