import { EMPTY } from '../../../wire/bytes.js';
import { errorText } from '../../../wire/error-text.js';
import type { Pipe, PipeEvents } from '../adapter.js';
import {
  type ControlSetup,
  explain,
  findDevice,
  type Transferred,
  type UsbDevice,
  type UsbEndpoint,
  type UsbInterface,
} from './bus.js';

/** Milliseconds. No transfer can be called off, so closing takes as long as one of them. */
const LIMIT = { transfer: 1000, control: 2000 } as const;
/** Stalls in a row after which the device counts as lost. */
const MAX_STALLS = 3;

/** Opens the named device and has `start` make a pipe of it. If that fails, the device is given back. */
export async function connectTo(
  name: string,
  events: PipeEvents,
  start: (connection: UsbConnection) => Promise<Pick<Pipe, 'write' | 'setDtr'>>,
): Promise<Pipe> {
  const device = await findDevice(name);
  const connection = new UsbConnection(device, (error) => events.lost(explain(error, device)));
  try {
    await device.open();
    const pipe = await start(connection);
    return { ...pipe, close: () => pipe.setDtr(false).then(() => connection.close()) };
  } catch (error) {
    await connection.close();
    throw explain(error, device);
  }
}

export function endpointOf({ alternate }: UsbInterface, direction: 'in' | 'out'): UsbEndpoint {
  const endpoint = alternate.endpoints.find((each) => each.direction === direction);
  if (!endpoint) throw new Error(`it has no ${direction.toUpperCase()} endpoint, so it is not for this driver`);
  return endpoint;
}

/** An open device. It moves one packet per transfer, since one that times out does not tell how much it had moved. */
export class UsbConnection {
  private readonly claimed: number[] = [];
  private readonly takenFromKernel: number[] = [];
  private readonly reading: Promise<void>[] = [];
  private writing: Promise<void> = Promise.resolve();
  private isOver = false;

  constructor(
    readonly device: UsbDevice,
    private readonly onLost: (error: unknown) => void,
  ) {}

  async claim(configuration: number, interfaces: readonly UsbInterface[]): Promise<void> {
    const { device } = this;
    const numbers = interfaces.map(({ interfaceNumber }) => interfaceNumber);
    for (const number of numbers) {
      // It fails where no kernel driver is attached, and on every system but Linux.
      await device.detachKernelDriver(number).then(() => this.takenFromKernel.push(number), ignore);
    }
    if (device.configuration?.configurationValue !== configuration) await device.selectConfiguration(configuration);
    for (const number of numbers) {
      await device.claimInterface(number);
      this.claimed.push(number);
    }
  }

  async control(setup: Omit<ControlSetup, 'recipient'>, data: Uint8Array = EMPTY): Promise<void> {
    await this.device.controlTransferOut({ ...setup, recipient: 'interface' }, data, LIMIT.control);
  }

  read({ endpointNumber, packetSize }: UsbEndpoint, onPacket: (packet: Uint8Array) => void): void {
    const next = (): Promise<Transferred> => this.device.transferIn(endpointNumber, packetSize, LIMIT.transfer);
    const loop = async (): Promise<void> => {
      while (!this.isOver) {
        const { data } = (await this.persist('in', endpointNumber, next)) ?? {};
        if (data && !this.isOver) onPacket(new Uint8Array(data.buffer, data.byteOffset, data.byteLength));
      }
    };
    this.reading.push(loop().catch((error: unknown) => this.lose(error)));
  }

  write({ endpointNumber, packetSize }: UsbEndpoint, bytes: Uint8Array): Promise<void> {
    const writeAll = async (): Promise<void> => {
      for (let at = 0; at < bytes.length; at += packetSize) {
        const packet = bytes.subarray(at, at + packetSize);
        await this.persist('out', endpointNumber, () =>
          this.device.transferOut(endpointNumber, packet, LIMIT.transfer),
        );
      }
    };
    this.writing = this.writing.then(writeAll).catch((error: unknown) => this.lose(error));
    return this.writing;
  }

  async close(): Promise<void> {
    const { device } = this;
    this.isOver = true;
    await Promise.all([...this.reading, this.writing]);
    for (const number of this.claimed) await device.releaseInterface(number).catch(ignore);
    for (const number of this.takenFromKernel) await device.attachKernelDriver(number).catch(ignore);
    await device.close().catch(ignore);
  }

  /** Repeats a transfer that stalls or times out. The latter is how an idle or a full device shows. */
  private async persist<Result extends Transferred>(
    direction: 'in' | 'out',
    endpoint: number,
    transfer: () => Promise<Result>,
  ): Promise<Result | undefined> {
    for (let stalls = 0; !this.isOver; ) {
      try {
        const result = await transfer();
        // The package's native part rejects on a stall, and its WebUSB wrapper has this status for one.
        if (result.status === 'stall') throw new Error(`endpoint ${endpoint} stalls`);
        return result;
      } catch (error) {
        if (/Cancelled/i.test(errorText(error))) stalls = 0;
        else if (/Stall/i.test(errorText(error)) && ++stalls <= MAX_STALLS)
          await this.device.clearHalt(direction, endpoint);
        else throw error;
      }
    }
    return undefined;
  }

  private lose(error: unknown): void {
    if (!this.isOver) this.onLost(error);
    this.isOver = true;
  }
}

function ignore(): void {}

/** For a request that a device need not support. */
export function succeeds(request: Promise<unknown>): Promise<boolean> {
  return request.then(
    () => true,
    () => false,
  );
}
