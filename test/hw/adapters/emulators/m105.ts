// A Gigaset M105 with its base, as Linux's driver for it expects them to behave.
import { AsyncDeframer, frameAsync } from '../../../../wire/hdlc.js';
import { EmulatedUsbDevice, endpoint, usbInterface } from './usb.js';

export class M105 {
  readonly device: EmulatedUsbDevice;
  commands: string[] = [];
  isDleMode = false;
  /** Gives other lines for a command. An empty list is silence. */
  override = (_command: string): string[] | undefined => undefined;
  lineEnd = '\r\n';
  ringLines = (fields: string[]) => [['RING', ...fields].join(',')];
  #line;
  #lastId = 4;
  #call;
  #text = '';
  #isInCommand = false;
  #isBehindDle = false;
  #deframer = new AsyncDeframer(4096);

  constructor(clock, exchange, number: string) {
    const endpoints = [endpoint(1, 'out', 'bulk', 64), endpoint(2, 'in', 'interrupt', 64)];
    const configuration = { configurationValue: 1, interfaces: [usbInterface(0, 0xff, 0, endpoints)] };
    this.device = new EmulatedUsbDevice(clock, 0x0681, 0x0009, [configuration]);
    this.device.onData = (bytes) => bytes.forEach((byte) => this.#take(byte));
    this.#line = exchange.join(number, this);
  }

  say(...lines: string[]) {
    for (const line of lines) this.#emit(this.isDleMode ? `\x10X${line}${this.lineEnd}\x10.` : line + this.lineEnd);
  }

  // From the exchange

  ring({ from, to, BC = '8890', HLC }) {
    this.#call = { id: ++this.#lastId, isIncoming: true };
    const fields = Object.entries({ NMBR: from, ZCPN: to, ZBC: BC, ZHLC: HLC }).filter(([, value]) => value);
    this.#report(...this.ringLines(fields.map((field) => field.join('='))));
  }

  connected() {
    this.#report(...(this.#call.isIncoming ? [] : [`ZCON=${this.#call.to}`]), 'ZSAU=ACTIVE');
  }

  frame(bytes) {
    const data = Buffer.from(this.#call.SBPR === '2' ? bytes : frameAsync(bytes)).toString('latin1');
    if (this.isDleMode) this.#emit(data.replaceAll('\x10', '\x10\x10'));
  }

  cleared(cause) {
    this.#report(`ZCAU=80,${(0x80 | cause).toString(16).toUpperCase()}`);
    this.#call.isCleared = true;
    this.#report(this.#call.isOffHook ? 'ZSAU=DISCONNECT_IND' : 'ZSAU=NULL');
    if (!this.#call.isOffHook) this.#call = undefined;
  }

  #emit(text) {
    this.device.emit(2, Buffer.from(text, 'latin1'), 64, [0]);
  }

  #report(...lines) {
    this.say(...lines.map((line) => `${line};${this.#call.id}`));
  }

  #take(byte) {
    const isBehindDle = this.#isBehindDle;
    this.#isBehindDle = !isBehindDle && byte === 0x10;
    if (this.#isBehindDle) return;
    if (isBehindDle && byte !== 0x10) this.#isInCommand = byte === 0x28;
    else if (this.isDleMode && !this.#isInCommand) {
      const frames = this.#call?.SBPR === '2' ? [Uint8Array.of(byte)] : this.#deframer.push(Uint8Array.of(byte));
      frames.forEach(this.#line.send);
    } else if (byte !== 0x0d) this.#text += String.fromCharCode(byte);
    else {
      const command = this.#text.replace(/^.*?AT/, 'AT');
      this.#text = '';
      this.commands.push(command);
      const lines = this.override(command);
      if (lines) this.say(...lines);
      else this.#obey(command);
    }
  }

  #obey(command) {
    const [, id, rest] = /^AT(\d*)(.*)/.exec(command);
    if (id) return Number(id) === this.#call?.id ? this.#obeyInCall(rest) : this.say(`ERROR;${id}`);
    this.say(/^(Z|\^SGCI(=1|\?)|\^SDLE=[01])$/.test(rest) ? 'OK' : 'ERROR');
    if (rest === 'Z') this.#line.clear();
    if (rest === '^SGCI?') {
      this.#call = { id: ++this.#lastId };
      this.say(`ZGCI=${this.#call.id}`);
    }
    if (!rest.startsWith('^SDLE=')) return;
    this.say(`ZDLE=${rest.at(-1)}`);
    this.isDleMode = rest.endsWith('1');
  }

  #obeyInCall(command) {
    const call = this.#call;
    const isSetting = /^(\^S(BC|HLC|BPR|CTP|MSN|CLIP|ISO)=[\dA-F]+;?)+$/.test(command);
    const isKnown = isSetting || /^\+VLS=(0|17)$/.test(command) || (/^D[\d*#]+$/.test(command) && call.isOffHook);
    this.#report(isKnown ? 'OK' : 'ERROR');
    if (isSetting) for (const [, name, value] of command.matchAll(/\^(\w+)=(\w+)/g)) call[name] = value;
    else if (command === '+VLS=17') {
      call.isOffHook = true;
      this.#report('ZVLS=17');
      if (call.isIncoming) this.#line.answer();
      else this.#report('ZSAU=OUTGOING_CALL_PROCEEDING');
    } else if (command === '+VLS=0') {
      this.#report('ZVLS=0', ...(call.isCleared ? [] : ['ZSAU=DISCONNECT_REQ']), 'ZSAU=NULL');
      this.#call = undefined;
      // A real base cannot reject a call, which rings on until the network gives up. Here that takes no time.
      this.#line.clear(call.isOffHook ? 16 : 19);
    } else if (isKnown) {
      call.to = command.slice(1);
      this.#report('ZSAU=CALL_DELIVERED');
      this.#line.dial(call.to, { BC: call.SBC, HLC: call.SHLC, ...(call.SCLIP === '0' && { from: '' }) });
    }
  }
}
