import { deferred } from '../../../actors/deferred.js';
import type { Connection, ConnectionStep } from '../../../actors/router/connection.js';
import { systemClock, within } from '../../../actors/time.js';
import { equalBytes } from '../../../wire/bytes.js';
import { parseAddress } from '../../../wire/ip/address.js';
import { echoRequest, parseEcho } from '../../../wire/ip/icmp.js';
import type { Sites } from './sites.js';

const PING = Buffer.alloc(1000, 'Hello from Capitan. ');
const STEP_LIMIT = 10_000;

export interface Moment {
  readonly milliseconds: number;
  readonly side: 'branch' | 'office';
  readonly worker: number;
  readonly text: string;
}

/** Dials, pings and hangs up. Gives the size of the ping, or rejects if that does not come back as it went. */
export async function placeCall({ branch, office }: Sites, onMoment: (moment: Moment) => void): Promise<number> {
  const start = performance.now();
  const note = ({ direction, worker }: Pick<Connection, 'direction' | 'worker'>, text: string): void => {
    const side = direction === 'outgoing' ? 'branch' : 'office';
    onMoment({ milliseconds: Math.round(performance.now() - start), side, worker, text });
  };
  const [reply, officeUp, officeEnded] = [deferred<Uint8Array | undefined>(), deferred(), deferred()];
  for (const { router } of new Set([branch, office])) {
    router.on('progress', (connection, step) => note(connection, describe(connection, step)));
    router.on('up', (connection) => {
      note(connection, `IPCP is open: ${connection.localAddress} here, ${connection.remoteAddress} there`);
      if (connection.direction === 'incoming') officeUp.resolve();
    });
    router.on('ended', (connection) => {
      note(connection, `line cleared: ${connection.end?.detail}`);
      if (connection.direction === 'incoming') officeEnded.resolve();
    });
  }
  const { router } = branch;
  router.on('packet', (packet) => reply.resolve(parseEcho(packet)?.data));

  note({ direction: 'outgoing', worker: 1 }, 'dials the office');
  const connection = await router.dial('office');
  await within(systemClock, STEP_LIMIT, 'IPCP', officeUp.promise);
  const { id, localAddress = '', remoteAddress = '' } = connection;
  const [source = 0, destination = 0] = [localAddress, remoteAddress].map(parseAddress);
  note(connection, `pings ${remoteAddress} with ${PING.length} bytes`);
  router.send(echoRequest({ source, destination, id: 1, sequence: 1, data: PING }), id);
  const echoed = await within(systemClock, STEP_LIMIT, 'the ping', reply.promise);
  if (!echoed || !equalBytes(echoed, PING)) throw new Error('the ping came back changed');
  note(connection, 'has the reply, and hangs up');
  await within(systemClock, STEP_LIMIT, 'the hang-up', Promise.all([router.hangUp(id), officeEnded.promise]));
  return PING.length;
}

function describe({ direction, number }: Connection, step: ConnectionStep): string {
  switch (step.step) {
    case 'connected':
      return direction === 'outgoing' ? 'B channel is up' : `answers a call${number && ` from ${number}`}`;
    case 'lcp-open':
      return 'LCP is open';
    case 'certificates-exchanged':
      return `accepts the certificates of ${step.subject}`;
    case 'authenticated':
      return `${step.method.toUpperCase()} proves that the peer is ${step.name}`;
    case 'accepted':
      return `${step.method.toUpperCase()} login is accepted`;
    case 'encrypted':
      return `ECP is open: Twofish with ${step.keySize} bits`;
    case 'key-changed':
      return `has a new ${step.direction} key`;
  }
}
