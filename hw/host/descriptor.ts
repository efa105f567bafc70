// Descriptors that carry whole packets, which Node cannot watch by itself. They need the optional package koffi.

import { closeSync, openSync, writeSync } from 'node:fs';
import { createRequire } from 'node:module';
import { constants } from 'node:os';
import { getSystemErrorName } from 'node:util';
import { allocate } from '../../wire/bytes.js';

export const O_NONBLOCK = 0o4000;
export const O_CLOEXEC = 0o200_0000;
/** Then the thread's other work has its turn. */
const READS_PER_TURN = 64;
const LONGEST_PACKET = 0x1_0000;

type Native = (...parameters: unknown[]) => number;

/** Declared here, so that the project compiles without the package. */
interface Koffi {
  load(library: null): { func(declaration: string): Native };
  errno(): number;
  address(bytes: ArrayBufferView): bigint;
  node: { poll(fd: number, events: { readable: true }, callback: (status: number) => void): { close(): void } };
}

export interface Descriptor {
  /** False if the kernel has no room for it. One that it refuses for good is lost, unless `reportsRefusals`. */
  write(packet: Uint8Array): boolean;
  close(): void;
}

export class Libc {
  private readonly koffi: Koffi;
  private readonly library: ReturnType<Koffi['load']>;
  private readonly declared = new Map<string, Native>();

  /** `user` names what needs it, for the error message. */
  constructor(user: string) {
    if (process.platform !== 'linux') throw new Error(`${user} needs Linux`);
    try {
      this.koffi = createRequire(import.meta.url)('koffi');
    } catch (cause) {
      throw new Error(`${user} needs the package koffi; run "npm install --include=optional"`, { cause });
    }
    this.library = this.koffi.load(null);
  }

  /** Calls the function with this C declaration. If that fails, it throws an error with a `code` such as `EPERM`. */
  call(declaration: string, ...parameters: unknown[]): number {
    const result = this.declare(declaration)(...parameters);
    if (result >= 0) return result;
    const code = getSystemErrorName(-this.koffi.errno());
    throw Object.assign(new Error(code), { code });
  }

  /** For a pointer inside a struct. It holds as long as the caller keeps the bytes. */
  addressOf(bytes: ArrayBufferView): bigint {
    return this.koffi.address(bytes);
  }

  /** When a worker dies, Node closes only what `fs` has opened. So this moves a descriptor to such a number. */
  adopt(foreign: number): number {
    try {
      return this.call('int dup3(int, int, int)', foreign, openSync('/dev/null', 'r'), O_CLOEXEC);
    } finally {
      this.call('int close(int)', foreign);
    }
  }

  /** Takes over a non-blocking descriptor, and reads it on this thread's event loop. `onLost` is called once at most. */
  watch(
    fd: number,
    onPacket: (packet: Uint8Array) => void,
    onLost: () => void,
    { reportsRefusals = false } = {},
  ): Descriptor {
    const read = this.declare('long read(int, void *, size_t)');
    const buffer = new Uint8Array(LONGEST_PACKET);
    let isOpen = true;
    let isReading = true;
    const stopReading = (): void => {
      if (isReading) poll.close();
      isReading = false;
    };
    const lose = (): void => {
      stopReading();
      onLost();
    };
    const poll = this.koffi.node.poll(fd, { readable: true }, (status) => {
      if (status < 0) return lose();
      for (let count = 0; count < READS_PER_TURN && isReading; count++) {
        const length = read(fd, buffer, buffer.length);
        if (length < 0 && this.koffi.errno() === constants.errno.EAGAIN) return;
        if (length <= 0) return lose();
        const packet = allocate(length);
        packet.set(buffer.subarray(0, length));
        onPacket(packet);
      }
    });
    return {
      write(packet) {
        // Its number may be another file's by now.
        if (!isOpen) return !reportsRefusals;
        try {
          writeSync(fd, packet);
          return true;
        } catch (error) {
          const { code } = error as NodeJS.ErrnoException;
          return !reportsRefusals && code !== 'EAGAIN' && code !== 'ENOBUFS';
        }
      },
      close() {
        stopReading();
        if (isOpen) closeSync(fd);
        isOpen = false;
      },
    };
  }

  private declare(declaration: string): Native {
    const native = this.declared.get(declaration) ?? this.library.func(declaration);
    this.declared.set(declaration, native);
    return native;
  }
}
