import { lookup } from 'node:dns/promises';
import { once } from 'node:events';
import { isIP } from 'node:net';
import { type Stage } from '../../../machines/stage.js';
import { errorText } from '../../../wire/error-text.js';
import { datagramSocket, type HostAndPort } from './transport.js';

const LOOKUP_INTERVAL = 60_000;

/** The addresses of a host, in the system's order. `family` 0 takes both kinds. */
export async function addressesOf(host: string, family: number): Promise<[string, ...string[]]> {
  const found = await lookup(host, { all: true, family }).catch((error: unknown) => {
    throw new Error(`cannot look up ${host}: ${errorText(error)}`, { cause: error });
  });
  const [first, ...others] = found.filter((entry) => family === 0 || entry.family === family);
  if (!first) throw new Error(`${host} has no IPv${family} address, which is what \`listen\` names`);
  return [first.address, ...others.map(({ address }) => address)];
}

/** The address from which this host reaches another. Nothing is sent to find it. */
export async function addressTowards({ host, port }: HostAndPort): Promise<string> {
  const probe = datagramSocket(host);
  try {
    probe.connect(port, host);
    await once(probe, 'connect');
    return probe.address().address;
  } finally {
    probe.close();
  }
}

/** The one host that a controller talks to. If it is given by name, that is looked up again every minute. */
export class Peer {
  private timer: unknown;
  private isClosed = false;

  constructor(
    private readonly stage: Stage,
    private readonly configured: HostAndPort,
    private addresses: readonly [string, ...string[]],
  ) {}

  /** Where new requests go. */
  get current(): HostAndPort {
    return { host: this.addresses[0], port: this.configured.port };
  }

  has(address: string): boolean {
    return this.addresses.includes(address);
  }

  watch(): void {
    if (this.isClosed || isIP(this.configured.host)) return;
    this.timer = this.stage.clock.setTimeout(() => void this.refresh(), LOOKUP_INTERVAL);
  }

  close(): void {
    this.isClosed = true;
    this.stage.clock.clearTimeout(this.timer);
  }

  private async refresh(): Promise<void> {
    const [used] = this.addresses;
    try {
      const found = await addressesOf(this.configured.host, isIP(used));
      // Name servers rotate their answers, but a registration holds at one address.
      this.addresses = found.includes(used) ? [used, ...found] : found;
    } catch (error) {
      this.stage.log('warn', "the SIP peer's name could not be looked up again", { error: errorText(error) });
    }
    this.watch();
  }
}
