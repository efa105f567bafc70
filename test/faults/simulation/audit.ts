// What CAPI promises an application, checked from its messages alone.
import { hex } from '../../../wire/bytes.js';
import { isNcci, plciOf } from '../../../wire/capi/header.js';
import { isError } from '../../../wire/capi/info.js';

const commandOf = ({ name }) => name.replace(/_[A-Z]+$/, '');

/** Every request gets one CONF, and every PLCI and NCCI one disconnect indication. */
export class Audit {
  /** The PLCIs and NCCIs that have begun and not ended. */
  readonly open = new Set<number>();
  readonly #unconfirmed = new Map();

  constructor(private readonly breach) {}

  asked(request) {
    this.#unconfirmed.set(request.messageNumber, { request, isVoid: false });
  }

  /** `putMessage` refused it, so no CONF may follow. */
  refused(request) {
    if (!this.#unconfirmed.delete(request.messageNumber))
      this.breach('confirmations', `${request.name} was refused too`);
  }

  /** For a CONF, gives its request. */
  received(message) {
    if (message.name.endsWith('_CONF')) return this.#confirmed(message);
    const { name, address } = message;
    if (name === 'CONNECT_IND' || name === 'CONNECT_B3_IND') this.#begin(message);
    else if (!this.open.has(address)) this.breach('disconnects', `${name} for ${hex(address, 4)}, which is not open`);
    else if (name.startsWith('DISCONNECT')) this.#end(address);
  }

  /** Once all has come to rest. */
  close() {
    for (const { request, isVoid } of this.#unconfirmed.values()) {
      if (!isVoid) this.breach('confirmations', `${request.name} #${request.messageNumber} has no CONF`);
    }
    for (const address of this.open) this.breach('disconnects', `${hex(address, 4)} has no disconnect indication`);
  }

  #confirmed(message) {
    const { request } = this.#unconfirmed.get(message.messageNumber) ?? {};
    if (!request || commandOf(request) !== commandOf(message)) {
      return this.breach('confirmations', `${message.name} #${message.messageNumber} confirms nothing`);
    }
    this.#unconfirmed.delete(message.messageNumber);
    if (/^CONNECT(_B3)?_CONF/.test(message.name) && !isError(message.Info)) this.#begin(message);
    return request;
  }

  #begin({ name, address }) {
    if (this.open.has(address)) this.breach('disconnects', `${name} gives out ${hex(address, 4)}, which is still open`);
    this.open.add(address);
  }

  #end(address) {
    this.open.delete(address);
    if (!isNcci(address) && [...this.open].some((other) => plciOf(other) === address)) {
      this.breach('disconnects', `${hex(address, 4)} ends before its NCCI`);
    }
    for (const entry of this.#unconfirmed.values()) {
      entry.isVoid ||= entry.request.name === 'DATA_B3_REQ' && entry.request.address === address;
    }
  }
}

/** A block is the number of its stream, its own number, and then filling that both determine. */
const blockOf = (stream, number) =>
  Buffer.from(`${stream} ${number} `.repeat(1 + ((31 * stream + 17 * number) % 60)), 'latin1');

/** Blocks arrive whole, once and in order. Where nothing may be lost, no confirmed block is passed over. */
export class Traffic {
  readonly #streams = [];

  constructor(private readonly breach) {}

  /** What one NCCI sends. */
  stream(isLossless) {
    const id = this.#streams.length;
    const stream = { isLossless, sent: 0, confirmed: new Set(), arrivals: [] };
    this.#streams.push(stream);
    return {
      next: () => blockOf(id, ++stream.sent),
      confirmed: (block) => stream.confirmed.add(Number(String(Buffer.from(block)).split(' ')[1])),
    };
  }

  arrived(block, receiver) {
    const [id, number] = String(Buffer.from(block)).split(' ').map(Number);
    const stream = this.#streams[id];
    if (!stream || !blockOf(id, number).equals(block)) return this.breach('data', 'a block was altered');
    const last = stream.arrivals.at(-1);
    if (last && number <= last.number) this.breach('data', `block ${number} of stream ${id} follows ${last.number}`);
    stream.arrivals.push({ number, receiver });
  }

  close() {
    for (const [id, { isLossless, confirmed, arrivals }] of this.#streams.entries()) {
      for (const [index, { number, receiver }] of arrivals.entries()) {
        const before = arrivals[index - 1];
        if (!isLossless || before?.receiver !== receiver) continue;
        const lost = Array.from<number>(confirmed).find((each) => each > before.number && each < number);
        if (lost) this.breach('data', `block ${lost} of stream ${id} was confirmed, and passed over`);
      }
    }
  }
}
