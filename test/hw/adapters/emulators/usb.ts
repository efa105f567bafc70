// A device of the `usb` package, version 3, with its habits: time-outs, rejections and one transfer per endpoint.
import { onTestFinished } from 'vitest';
import { seeded } from '../../../support/random.js';

/** What is plugged in. */
export const bus = new Set<EmulatedUsbDevice>();

const nextTurn = () => new Promise(setImmediate);
export const endpoint = (endpointNumber, direction, type, packetSize) => ({
  endpointNumber,
  direction,
  type,
  packetSize,
});
export const usbInterface = (interfaceNumber, interfaceClass, interfaceSubclass, endpoints) => ({
  interfaceNumber,
  alternate: { interfaceClass, interfaceSubclass, endpoints },
});

export class EmulatedUsbDevice {
  bus = '001';
  ports = [2];
  deviceClass = 0;
  opens = 0;
  isOpen = false;
  isPermitted = true;
  /** It takes no data, as under flow control. */
  isFull = false;
  /** The interfaces that a kernel driver has, and those that a program has. */
  kernelDrivers = new Set<number>();
  claimed = new Set<number>();
  stalled = new Set<number>();
  /** Each control request as `type request value index data`, in hex. */
  controls: string[] = [];
  onControl = (_setup) => {};
  onData = (_bytes: Uint8Array) => {};
  #active = 0;
  #packets = new Map<number, Uint8Array[]>();
  #pending = new Map<number, () => void>();
  #random = seeded(7);

  constructor(
    readonly clock,
    readonly vendorId: number,
    readonly productId: number,
    readonly configurations = [],
  ) {}

  // For tests and emulators

  plug() {
    this.#packets.clear();
    this.claimed.clear();
    bus.add(this);
    onTestFinished(() => this.unplug());
    return this;
  }

  unplug() {
    bus.delete(this);
    this.#wake();
  }

  /** Cuts the bytes into packets of any size that fits. */
  emit(number: number, bytes: Uint8Array, size: number, header: number[] = []) {
    for (let at = 0; at < bytes.length; ) {
      const length = this.#random.below(size - header.length + 1);
      this.emitPacket(number, [...header, ...bytes.subarray(at, (at += length))]);
    }
  }

  emitPacket(number: number, bytes: Iterable<number>) {
    if (!this.#packets.has(number)) this.#packets.set(number, []);
    this.#packets.get(number).push(Uint8Array.from(bytes));
    this.#wake();
  }

  stall(number: number) {
    this.stalled.add(number);
    this.#wake();
  }

  // The package's interface

  get configuration() {
    return this.configurations[this.#active];
  }

  async open() {
    await this.#check('open');
    if (!this.isPermitted) throw new Error('open error: permission denied (errno 13)');
    this.isOpen = true;
    this.opens++;
  }

  async close() {
    this.isOpen = false;
  }

  async selectConfiguration(value) {
    if (this.kernelDrivers.size > 0) throw new Error('selectConfiguration error: device is busy');
    this.#active = this.configurations.findIndex(({ configurationValue }) => configurationValue === value);
  }

  async claimInterface(number) {
    if (this.kernelDrivers.has(number) || this.claimed.has(number))
      throw new Error('claimInterface error: interface is busy');
    this.claimed.add(number);
  }

  async releaseInterface(number) {
    this.claimed.delete(number);
  }

  async detachKernelDriver(number) {
    if (!this.kernelDrivers.delete(number)) throw new Error('detachKernelDriver error: no kernel driver attached');
  }

  async attachKernelDriver(number) {
    this.kernelDrivers.add(number);
  }

  async clearHalt(_direction, number) {
    this.stalled.delete(number);
  }

  async controlTransferOut(setup, data) {
    const bytes = Buffer.from(data.buffer, data.byteOffset, data.byteLength);
    await this.#check('controlTransferOut');
    if (this.claimed.size === 0) throw new Error('controlTransferOut error: invalid state');
    const numbers = [setup.request, setup.value, setup.index].map((number) => number.toString(16));
    this.controls.push([setup.requestType, ...numbers, bytes.toString('hex')].join(' ').trim());
    this.onControl(setup);
    return { status: 'ok', bytesWritten: bytes.length };
  }

  async transferIn(number, length, limit = 1000) {
    const packet = await this.#transfer('transferIn', number, length, limit, () => this.#packets.get(number)?.shift());
    return { status: 'ok', data: new DataView(packet.buffer, 0, Math.min(length, packet.length)) };
  }

  async transferOut(number, data, limit = 1000) {
    await this.#transfer('transferOut', number, data.length, limit, () => !this.isFull);
    this.onData(Uint8Array.from(data));
    return { status: 'ok', bytesWritten: data.length };
  }

  async #transfer(name, number, length, limit, attempt) {
    const direction = name === 'transferIn' ? 'in' : 'out';
    const found = this.configuration.interfaces
      .flatMap(({ interfaceNumber, alternate }) => (this.claimed.has(interfaceNumber) ? alternate.endpoints : []))
      .find((each) => each.endpointNumber === number && each.direction === direction);
    if (!found || this.#pending.has(number)) throw new Error(`${name} error: endpoint not found`);
    if (length > found.packetSize) throw new Error('a transfer of several packets loses data when it times out');
    let isLate = false;
    const timer = this.clock.setTimeout(() => {
      isLate = true;
      this.#wake();
    }, limit);
    this.#pending.set(number, () => {});
    try {
      for (await nextTurn(); ; await new Promise<void>((resolve) => this.#pending.set(number, resolve))) {
        if (!bus.has(this)) throw new Error(`${name} error: Disconnected`);
        if (this.stalled.has(number)) throw new Error(`${name} error: Stall`);
        const result = attempt();
        if (result) return result;
        if (isLate) throw new Error(`${name} error: Cancelled`);
      }
    } finally {
      this.clock.clearTimeout(timer);
      this.#pending.delete(number);
    }
  }

  async #check(name) {
    await nextTurn();
    if (!bus.has(this)) throw new Error(`${name} error: device disconnected`);
  }

  #wake() {
    for (const wake of this.#pending.values()) wake();
  }
}
