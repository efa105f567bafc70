// Holds one serial port for its parent. The serialport package crashes the whole process if a worker thread uses it.

import { setTimeout } from 'node:timers/promises';
import { errorText } from '../../../wire/error-text.js';
import { loadSerialPort } from './package.js';

export type Request = { readonly id: number } & ({ readonly write: Uint8Array } | { readonly dtr: boolean });
/** Request 0 is the opening of the port. */
export type Notice =
  | { readonly type: 'done'; readonly id: number; readonly isDone: boolean }
  | { readonly type: 'data'; readonly bytes: Uint8Array }
  | { readonly type: 'carrier'; readonly isOn: boolean }
  | { readonly type: 'lost'; readonly error: string };

/** Milliseconds between two looks at DCD. */
const POLL_INTERVAL = 100;
/** Less than the kernel's buffer takes at once. */
const WRITE_SIZE = 1024;

const tell = (notice: Notice): void => void process.send?.(notice, undefined, undefined, () => {});
const fail = (error: unknown): void => tell({ type: 'lost', error: errorText(error) });

async function hold(path: string, baudRate: number): Promise<void> {
  const port = await (await loadSerialPort()).binding.open({ path, baudRate, rtscts: true });
  let writing = Promise.resolve();

  async function write(bytes: Uint8Array): Promise<void> {
    for (let at = 0; at < bytes.length; at += WRITE_SIZE) {
      await port.write(Buffer.from(bytes.subarray(at, at + WRITE_SIZE)));
      await port.drain();
    }
  }

  async function read(): Promise<never> {
    const buffer = Buffer.alloc(4096);
    for (;;) {
      const { bytesRead } = await port.read(buffer, 0, buffer.length);
      tell({ type: 'data', bytes: buffer.subarray(0, bytesRead) });
    }
  }

  /** A port without modem lines refuses this too, but only one that has gone does so with an I/O error. */
  async function watchCarrier(): Promise<never> {
    for (let wasOn = false; ; await setTimeout(POLL_INTERVAL)) {
      const { dcd: isOn } = await port.get().catch((error: unknown) => {
        if (/Input\/output error/.test(errorText(error))) throw error;
        return { dcd: false };
      });
      if (isOn !== wasOn) tell({ type: 'carrier', isOn });
      wasOn = isOn;
    }
  }

  process.on('message', (request: Request) => {
    const done = (isDone: boolean) => (): void => tell({ type: 'done', id: request.id, isDone });
    if ('dtr' in request) port.set({ dtr: request.dtr, rts: true }).then(done(true), done(false));
    else writing = writing.then(() => write(request.write)).then(done(true), fail);
  });
  tell({ type: 'done', id: 0, isDone: true });
  await Promise.all([read(), watchCarrier()]);
}

// A terminal's signals reach the whole process group, and the parent still has calls to clear.
for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => {});
// `process.exit` would wait for a write that flow control holds up.
process.on('disconnect', () => process.kill(process.pid, 'SIGKILL'));
if (process.connected) hold(process.argv[2] ?? '', Number(process.argv[3])).catch(fail);
