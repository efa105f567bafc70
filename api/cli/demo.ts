import { randomBytes } from 'node:crypto';
import type { Command } from 'commander';
import { deferred } from '../../actors/deferred.js';
import type { Connection, ConnectionStep } from '../../actors/ppp/connection.js';
import { systemClock, within } from '../../actors/time.js';
import type { ConfigDocument } from '../../config/schema.js';
import { equalBytes } from '../../wire/bytes.js';
import { parseAddress } from '../../wire/ip/address.js';
import { echoRequest, parseEcho } from '../../wire/ip/icmp.js';
import type { Runtime } from '../runtime.js';
import { createRuntime } from '../start.js';
import { examples, jsonOption } from './options.js';
import { print, report } from './output.js';

const PING_SIZE = 1000;

interface Moment {
  readonly milliseconds: number;
  readonly side: 'branch' | 'office';
  readonly worker: number;
  readonly text: string;
}

export function addDemo(program: Command): void {
  program
    .command('demo')
    .description('place a PPP call between two workers on the virtual switch, and ping over it')
    .addOption(jsonOption())
    .addHelpText('after', examples('capitan demo'))
    .action(async ({ json }: { json?: boolean }) => {
      const timeline: Moment[] = [];
      const runtime = await createRuntime({ workers: 2, config: demoConfig() });
      try {
        await run(runtime, (moment) => {
          timeline.push(moment);
          const { milliseconds, side, worker, text } = moment;
          if (!json) print(`${String(milliseconds).padStart(5)} ms  ${side}  worker ${worker}  ${text}`);
        });
      } finally {
        await runtime.close();
      }
      report(json, { timeline }, ['', `${PING_SIZE} bytes went there and back at 64 kbit/s, unchanged.`]);
    });
}

function demoConfig(): ConfigDocument {
  const password = randomBytes(12).toString('hex');
  return {
    product: { name: 'office', ipAddress: '192.0.2.1', primaryDns: '192.0.2.53' },
    controllers: [
      { number: 1, msn: '100', worker: 1 },
      { number: 2, msn: '200', worker: 2 },
    ],
    ipPools: [{ name: 'dial-in', first: '192.0.2.10', last: '192.0.2.99' }],
    users: [{ name: 'branch', inboundAuthentication: 'chap', inboundPassword: password }],
    targets: [
      { name: 'office', isdnNumber: '200', controller: 1, outboundUsername: 'branch', outboundPassword: password },
    ],
  };
}

async function run({ router }: Runtime, onMoment: (moment: Moment) => void): Promise<void> {
  const start = performance.now();
  const note = ({ direction, worker }: Pick<Connection, 'direction' | 'worker'>, text: string): void =>
    onMoment({
      milliseconds: Math.round(performance.now() - start),
      side: direction === 'outgoing' ? 'branch' : 'office',
      worker,
      text,
    });
  const [reply, officeUp, officeEnded] = [deferred<Uint8Array | undefined>(), deferred(), deferred()];
  router.on('progress', (connection, step) => note(connection, describe(connection, step)));
  router.on('up', (connection) => {
    note(connection, `IPCP is open: ${connection.localAddress} here, ${connection.remoteAddress} there`);
    if (connection.direction === 'incoming') officeUp.resolve();
  });
  router.on('ended', (connection) => {
    note(connection, `line cleared: ${connection.end?.detail}`);
    if (connection.direction === 'incoming') officeEnded.resolve();
  });
  router.on('packet', (packet) => reply.resolve(parseEcho(packet)?.data));

  note({ direction: 'outgoing', worker: 1 }, 'dials 200');
  const connection = await router.dial('office');
  await within(systemClock, 10_000, 'IPCP', officeUp.promise);
  const [source = 0, destination = 0] = [connection.localAddress, connection.remoteAddress].map((text = '') =>
    parseAddress(text),
  );
  const data = randomBytes(PING_SIZE);
  note(connection, `pings ${connection.remoteAddress} with ${PING_SIZE} bytes`);
  router.send(echoRequest({ source, destination, id: 1, sequence: 1, data }), connection.id);
  const echoed = await within(systemClock, 10_000, 'the ping', reply.promise);
  if (!echoed || !equalBytes(echoed, data)) throw new Error('the ping came back changed');
  note(connection, 'has the reply, and hangs up');
  await within(systemClock, 10_000, 'the hang-up', Promise.all([router.hangUp(connection.id), officeEnded.promise]));
}

function describe({ direction, number }: Connection, step: ConnectionStep): string {
  if (step.step === 'connected') return direction === 'incoming' ? `answers a call from ${number}` : 'B channel is up';
  if (step.step === 'lcp-open') return 'LCP is open';
  const method = step.method.toUpperCase();
  return step.step === 'authenticated'
    ? `${method} proves that the caller is ${step.name}`
    : `${method} login is accepted`;
}
