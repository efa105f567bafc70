// A terminal adapter with AT commands, and the two ways to reach it: CDC-ACM and a pseudo-terminal.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished, vi } from 'vitest';
import { AsyncDeframer, frameAsync } from '../../../../wire/hdlc.js';
import { scratchFolder } from '../../../support/scratch.js';
import { EmulatedUsbDevice, endpoint, usbInterface } from './usb.js';

const FAILURES = { 17: 'BUSY', 19: 'NO ANSWER', 38: 'NO DIALTONE' };

export class TerminalAdapter {
  /** Every command line that it has taken. */
  commands: string[] = [];
  mode: 'command' | 'dialling' | 'online' | 'escaped' = 'command';
  /** The command without which it carries no PPP. It refuses the other makers'. */
  pppMode = 'ATB40';
  callerId = ({ from, to }) => ['RING', `FM:${from} TO:${to}`];
  /** Milliseconds of silence that `+++` needs on each side. */
  guardTime = 1000;
  isMute = false;
  saysNoCarrier = true;
  output = (_bytes: Uint8Array) => {};
  onCarrier = (_isOn: boolean) => {};
  #line;
  #settings = new Set<string>();
  #text = '';
  #lastInput = Number.NEGATIVE_INFINITY;
  #pluses = 0;
  #deframer = new AsyncDeframer(4096);
  #ringTimer;
  #escapeTimer;

  constructor(
    readonly clock,
    exchange,
    number: string,
  ) {
    this.#line = exchange.join(number, this);
    onTestFinished(() => this.#stopRinging());
  }

  say(...lines: string[]) {
    if (!this.isMute) this.output(Buffer.from(lines.map((line) => `\r\n${line}\r\n`).join(''), 'latin1'));
  }

  // From the host

  input(bytes: Uint8Array) {
    for (const byte of bytes) {
      if (this.mode === 'online') this.#carry(byte);
      else if (this.mode === 'dialling') this.hangUp('NO CARRIER');
      else this.#type(String.fromCharCode(byte));
    }
  }

  dropDtr() {
    if (this.mode !== 'command' && this.#settings.has('&D2')) this.hangUp('NO CARRIER');
  }

  hangUp(result, cause = 16) {
    this.#line.clear(cause);
    this.#rest(result);
  }

  // From the exchange

  ring(details) {
    this.say(...(this.#ringTimer ? ['RING'] : this.callerId(details)));
    this.#ringTimer = this.clock.setTimeout(() => this.ring(details), 5000);
  }

  connected() {
    this.#stopRinging();
    this.mode = 'online';
    this.onCarrier(true);
    this.say('CONNECT 64000/PPP');
  }

  frame(bytes) {
    if (this.mode === 'online' && this.#settings.has(this.pppMode)) this.output(frameAsync(bytes));
  }

  cleared(cause) {
    if (this.mode === 'command') this.#stopRinging();
    else if (this.mode === 'dialling') this.#rest(FAILURES[cause] ?? 'NO CARRIER');
    else this.#rest(this.saysNoCarrier && 'NO CARRIER');
  }

  #rest(result) {
    this.#stopRinging();
    this.mode = 'command';
    this.onCarrier(false);
    if (result) this.say(result);
  }

  #stopRinging() {
    this.clock.clearTimeout(this.#ringTimer);
    this.#ringTimer = undefined;
  }

  #carry(byte) {
    const isAfterSilence = this.clock.now() - this.#lastInput >= this.guardTime;
    this.#lastInput = this.clock.now();
    this.#pluses = byte === 0x2b && (this.#pluses > 0 || isAfterSilence) ? this.#pluses + 1 : 0;
    this.clock.clearTimeout(this.#escapeTimer);
    if (this.#pluses === 3) {
      const escape = () => {
        if (this.mode !== 'online') return;
        this.mode = 'escaped';
        this.say('OK');
      };
      // With no guard time to tell it from data, it counts only between frames.
      if (this.guardTime > 0) this.#escapeTimer = this.clock.setTimeout(escape, this.guardTime);
      else if (this.#text.trim() === '++') escape();
    }
    this.#text = byte === 0x7e || this.mode !== 'online' ? '' : this.#text + String.fromCharCode(byte);
    for (const frame of this.#deframer.push(Uint8Array.of(byte))) {
      if (this.#settings.has(this.pppMode)) this.#line.send(frame);
    }
  }

  #type(character) {
    if (!this.#settings.has('E0') && !this.isMute) this.output(Buffer.from(character, 'latin1'));
    this.#text += character;
    if (character !== '\r') return;
    const [command] = /AT[^\r]*/.exec(this.#text) ?? [];
    this.#text = '';
    if (command) this.#obey(command);
  }

  #obey(command) {
    this.commands.push(command);
    if (/^AT(A|D[\d*#]+)$/.test(command)) {
      this.mode = 'dialling';
      return command === 'ATA' ? this.#line.answer() : this.#line.dial(command.slice(3));
    }
    if (command === 'ATZ') this.#settings.clear();
    if (command === 'ATZ' || command === 'ATH') return this.hangUp('OK', this.#ringTimer ? 21 : 16);
    const isCommon = /^AT(&?[CDEKQV]\d|S0=0)+$/.test(command);
    for (const setting of isCommon ? command.slice(2).match(/&?[A-Z]\d/g) : [command]) this.#settings.add(setting);
    this.say(isCommon || command === this.pppMode ? 'OK' : 'ERROR');
  }
}

/** With the descriptors of the 3Com U.S. Robotics Pro ISDN TA, whose first configuration is of no use. */
export function overAcm(adapter: TerminalAdapter, { hasDtr = true } = {}) {
  const device = new EmulatedUsbDevice(adapter.clock, 0x04c1, 0x008f, [
    { configurationValue: 1, interfaces: [usbInterface(0, 0xff, 0xff, [])] },
    {
      configurationValue: 2,
      interfaces: [
        usbInterface(0, 0x02, 0x02, [endpoint(1, 'in', 'interrupt', 16)]),
        usbInterface(1, 0x0a, 0x00, [endpoint(5, 'in', 'bulk', 64), endpoint(4, 'out', 'bulk', 64)]),
      ],
    },
  ]);
  device.onData = (bytes) => adapter.input(bytes);
  device.onControl = ({ request, value }) => {
    if (request === 0x22 && !hasDtr) throw new Error('controlTransferOut error: endpoint stalled');
    if (request === 0x22 && !(value & 1)) adapter.dropDtr();
  };
  adapter.output = (bytes) => device.emit(5, bytes, 64);
  adapter.onCarrier = (isOn) => device.emit(1, Uint8Array.of(0xa1, 0x20, 0, 0, 0, 0, 2, 0, isOn ? 3 : 2, 0), 16);
  return device;
}

/** A pseudo-terminal has no modem lines. Stopping socat is like pulling out a USB serial cable. */
export async function overPty(adapter: TerminalAdapter, path = join(scratchFolder(), 'tty')) {
  const socat = spawn('socat', [`pty,rawer,link=${path}`, 'stdio'], { stdio: ['pipe', 'pipe', 'inherit'] });
  const ended = once(socat, 'close');
  const unplug = async () => {
    socat.kill();
    await ended;
  };
  onTestFinished(unplug);
  socat.stdout.on('data', (bytes) => adapter.input(bytes));
  socat.stdin.on('error', () => {});
  adapter.output = (bytes) => void socat.stdin.write(bytes);
  await vi.waitUntil(() => existsSync(path), { timeout: 30_000 });
  return { path, unplug };
}
