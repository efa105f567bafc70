import { randomBytes, randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Router } from '../../../actors/router/connection.js';
import type { ConfigDocument, ConfigInput } from '../../../config/schema.js';
import { parseAddress } from '../../../wire/ip/address.js';
import { echoRequest } from '../../../wire/ip/icmp.js';
import { print } from '../output.js';
import type { Signals } from '../signals.js';
import type { Sites } from './sites.js';

const PING_INTERVAL = 250;

/** The office calls itself across the virtual switch. `lab` is left for the user to dial, and the last two fail. */
function exchange(): ConfigDocument {
  const password = randomBytes(12).toString('hex');
  const target = (name: string, login: string, more = {}): ConfigInput<'targets'> => ({
    name,
    controller: 2,
    isdnNumber: '300',
    activeMode: 'manual',
    redialAttempts: 0,
    outboundUsername: login,
    outboundPassword: password,
    ...more,
  });
  const bundled = { minChannels: 2, maxChannels: 2 };
  return {
    controllers: [
      { number: 2, msn: '200', channels: 8, worker: 1, delay: 20, chargeInterval: 5 },
      { number: 3, msn: '300', channels: 30, worker: 2, delay: 20 },
    ],
    users: [
      { name: 'alice', inboundPassword: password },
      { name: 'bob', inboundPassword: password, maxChannels: 2 },
      { name: 'carol', inboundPassword: password, inboundAuthentication: 'pap' },
    ],
    targets: [
      target('lab', 'alice'),
      target('warehouse', 'bob', bundled),
      target('shop', 'carol'),
      target('old-password', 'alice', { outboundPassword: 'forgotten' }),
      target('wrong-number', 'alice', { isdnNumber: '999' }),
    ],
  };
}

/** Serves the office's page, and keeps calls coming and going until a signal comes. */
export async function showOnPage(
  { branch, office }: Sites,
  address: string | undefined,
  signals: Signals,
): Promise<void> {
  const stop = new AbortController();
  void Promise.race([signals.interrupted, signals.terminated]).then(() => stop.abort());
  await office.config.import(exchange());
  print(`admin page: ${(await office.web(address)).page}`);
  print('Calls come and go, and some fail. The target "lab" is yours to dial. Ctrl-C stops.');
  await Promise.all([
    keepCalling(branch.router, 'office', 120, stop.signal),
    keepCalling(office.router, 'warehouse', 40, stop.signal),
    keepCalling(office.router, 'shop', 10, stop.signal),
    keepCalling(office.router, 'old-password', 0, stop.signal),
    keepCalling(office.router, 'wrong-number', 0, stop.signal),
  ]);
}

async function keepCalling(router: Router, target: string, seconds: number, signal: AbortSignal): Promise<void> {
  const pause = (milliseconds: number): Promise<unknown> => sleep(milliseconds, undefined, { signal }).catch(() => {});
  await pause(randomInt(500, 2500));
  while (!signal.aborted) {
    // Why a call failed is for the page to show.
    const connection = await router.dial(target, { signal }).catch(() => undefined);
    if (connection) {
      const { id, localAddress = '', remoteAddress = '' } = connection;
      const [source = 0, destination = 0] = [localAddress, remoteAddress].map(parseAddress);
      for (let sequence = 0; sequence * PING_INTERVAL < seconds * 1000 && !signal.aborted; sequence++) {
        const ping = echoRequest({ source, destination, id: 1, sequence, data: randomBytes(randomInt(100, 1400)) });
        if (!router.send(ping, id)) break;
        await pause(PING_INTERVAL);
      }
      await router.hangUp(id);
    }
    await pause(connection ? randomInt(2000, 5000) : randomInt(10_000, 25_000));
  }
}
