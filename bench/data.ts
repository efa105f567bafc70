// DATA_B3 blocks a second over 30 unpaced calls between two workers, with the application on the main thread.

import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { MessageChannel, Worker } from 'node:worker_threads';
import { createRuntime } from '../api/start.js';
import { B_PROTOCOLS } from '../wire/capi/b-protocol.js';
import { answer, createMessage, decodeMessage, encodeMessage } from '../wire/capi/codec.js';
import { dataInfo, dataPayload, dataRequest, dataResponse } from '../wire/capi/data.js';
import { header } from '../wire/capi/header.js';
import { encodeCalledNumber } from '../wire/capi/party.js';
import { Cip } from '../wire/capi/service.js';
import { type CapiMessage, Command, Subcommand } from '../wire/capi/table.js';
import { eventPerMessage } from './data-baseline.js';
import type { Row } from './row.js';

const CALLS = 30;
const WINDOW = 7;
const ROUNDS = 3;
const MILLISECONDS = { warmUp: 1000, measured: 2000 } as const;

export async function benchData(): Promise<Row[]> {
  const rows: Row[] = [];
  for (const size of [160, 2048]) {
    const [ours, plain]: [number[], number[]] = [[], []];
    for (let round = 0; round < ROUNDS; round++) {
      ours.push(await runtimeRate(size));
      plain.push(await baselineRate(size));
    }
    const ratio = median(ours) / median(plain);
    const [value, baseline] = [perSecond(median(ours)), perSecond(median(plain))];
    const goal = size === 160 ? 4 : 1;
    rows.push({
      name: `DATA_B3, ${size} bytes`,
      value,
      baseline,
      ratio,
      target: `at least ${goal}`,
      met: ratio >= goal,
    });
  }
  return rows;
}

/** The application of both routes: it keeps each send window full, and answers each block. */
class Pump {
  private received = 0;
  private failure: string | undefined;

  constructor(
    private readonly block: Uint8Array,
    private readonly put: (message: Uint8Array) => void,
  ) {}

  begin(applId: number, ncci: number): void {
    for (let count = 0; count < WINDOW; count++) this.put(dataRequest(applId, count, ncci, count, this.block));
  }

  handle(message: Uint8Array): void {
    if (header.subcommand(message) === Subcommand.IND) {
      if (dataPayload(message).length !== this.block.length) this.failure = 'a block changed its length';
      this.received++;
      return this.put(dataResponse(message));
    }
    if (dataInfo(message) !== 0) this.failure = 'a block was refused';
    const number = header.messageNumber(message);
    this.put(dataRequest(header.applId(message), number, header.address(message), number, this.block));
  }

  async measure(): Promise<number> {
    await sleep(MILLISECONDS.warmUp);
    const [before, start] = [this.received, performance.now()];
    await sleep(MILLISECONDS.measured);
    if (this.failure) throw new Error(this.failure);
    return ((this.received - before) * 1000) / (performance.now() - start);
  }
}

async function runtimeRate(size: number): Promise<number> {
  const controllers = [1, 2].map((number) => ({ number, worker: number, channels: CALLS, paced: false }));
  const runtime = await createRuntime({ workers: 2, config: { controllers } });
  const pump = new Pump(new Uint8Array(size), (message) => app.putMessage(message));
  const send = (message: CapiMessage): void => void app.putMessage(encodeMessage({ ...message, applId: app.id }));
  const BProtocol = B_PROTOCOLS.hdlc;
  let connected = 0;
  const setUp = (message: CapiMessage): void => {
    const { address } = message;
    const isCaller = (address & 0x7f) === 1;
    if (message.name === 'LISTEN_CONF') {
      const fields = { address: 1, CIPValue: Cip.DATA, CalledPartyNumber: encodeCalledNumber('2'), BProtocol };
      for (let count = 0; count < CALLS; count++) send(createMessage('CONNECT_REQ', fields));
    } else if (message.name === 'CONNECT_IND') send(answer(message, { BProtocol }));
    else if (message.name === 'CONNECT_B3_IND') send(answer(message));
    else if (message.name === 'CONNECT_ACTIVE_IND' && isCaller) send(createMessage('CONNECT_B3_REQ', { address }));
    else if (message.name === 'CONNECT_B3_ACTIVE_IND' && isCaller) {
      connected++;
      pump.begin(app.id, address);
    }
  };
  const app = await runtime.capi.register({
    maxConnections: 2 * CALLS,
    onMessage: (bytes) =>
      header.command(bytes) === Command.DATA_B3 ? pump.handle(bytes) : setUp(decodeMessage(bytes)),
  });
  send(createMessage('LISTEN_REQ', { address: 2, CIPmask: 1 << Cip.DATA }));
  const rate = await pump.measure().finally(() => app.release().then(() => runtime.close()));
  if (connected !== CALLS) throw new Error(`only ${connected} calls came up`);
  return rate;
}

async function baselineRate(size: number): Promise<number> {
  const { port1, port2 } = new MessageChannel();
  const [caller, callee] = [port1, port2].map(
    (line) =>
      new Worker(new URL('./data-baseline.js', import.meta.url), { workerData: { line }, transferList: [line] }),
  );
  if (!caller || !callee) throw new Error('no workers');
  // A copy of its own, or posting would send the whole slab that the message was cut from.
  const pump = new Pump(new Uint8Array(size), (message) =>
    (header.subcommand(message) === Subcommand.REQ ? caller : callee).postMessage(message.slice()),
  );
  await Promise.all([once(caller, 'message'), once(callee, 'message')]);
  const handle = eventPerMessage((message) => pump.handle(message));
  for (const worker of [caller, callee]) worker.on('message', handle);
  for (let call = 1; call <= CALLS; call++) pump.begin(1, (1 << 16) | (call << 8) | 1);
  return pump.measure().finally(() => Promise.all([caller.terminate(), callee.terminate()]));
}

function median(values: number[]): number {
  return values.toSorted((a, b) => a - b)[values.length >> 1] ?? 0;
}

function perSecond(rate: number): string {
  return `${Math.round(rate).toLocaleString('en')} blocks/s`;
}
