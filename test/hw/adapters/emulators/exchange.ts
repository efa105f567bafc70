// The network between emulated adapters. Each terminal has one B channel.
import { connect } from 'node:net';
import { onTestFinished } from 'vitest';
import { AsyncDeframer, frameAsync } from '../../../../wire/hdlc.js';

export interface Terminal {
  ring(details: { from: string; to: string; BC?: string; HLC?: string }): void;
  connected(): void;
  frame(bytes: Uint8Array): void;
  cleared(cause: number): void;
}

export class Exchange {
  #terminals = new Map<string, Terminal>();
  #far = new Map<Terminal, Terminal>();

  /** Gives the terminal its side of the network. */
  join(number: string, terminal: Terminal) {
    this.#terminals.set(number, terminal);
    return {
      dial: (to, details = {}) => {
        const far = this.#terminals.get(to);
        if (!far || this.#far.has(far)) return terminal.cleared(far ? 17 : 1);
        this.#far.set(terminal, far).set(far, terminal);
        far.ring({ from: number, to, ...details });
      },
      answer: () => {
        const far = this.#far.get(terminal);
        if (!far) return terminal.cleared(16);
        terminal.connected();
        far.connected();
      },
      send: (bytes) => this.#far.get(terminal)?.frame(bytes),
      clear: (cause = 16) => {
        const far = this.#far.get(terminal);
        this.#far.delete(terminal);
        this.#far.delete(far);
        far?.cleared(cause);
      },
    };
  }

  /** A terminal that the test steers. It keeps what it hears. */
  phone(number: string, { answers = true } = {}) {
    const heard = { rings: [], frames: [], causes: [], isConnected: false };
    const line = this.join(number, {
      ring: (details) => heard.rings.push(details) && answers && line.answer(),
      connected: () => (heard.isConnected = true),
      frame: (bytes) => heard.frames.push(Buffer.from(bytes).toString('hex')),
      cleared: (cause) => heard.causes.push(cause) && (heard.isConnected = false),
    });
    return Object.assign(heard, line);
  }

  /** A terminal that answers by connecting to a Unix socket, and speaks asynchronous PPP there. */
  gateway(number: string, path: string) {
    let socket;
    const line = this.join(number, {
      ring: () => {
        const deframer = new AsyncDeframer(4096);
        socket = connect(path, () => line.answer());
        socket.on('data', (chunk) => deframer.push(chunk).forEach(line.send));
        socket.on('error', () => {}).on('close', () => line.clear());
      },
      connected: () => {},
      frame: (bytes) => socket.write(frameAsync(bytes)),
      cleared: () => socket.end(),
    });
    onTestFinished(() => void socket?.destroy());
  }
}
