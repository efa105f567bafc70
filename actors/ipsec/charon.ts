import type { Clock } from '../../machines/stage.js';
import type { Section } from '../../wire/vici.js';
import { deferred } from '../deferred.js';
import { untilAborted } from '../time.js';
import { Vici } from './vici.js';

const DIAL_LIMIT = 30_000;
/** Each occupies one of strongSwan's 16 threads while it lasts. */
const MAX_DIALS = 4;
/** The lines of strongSwan's log that say why an exchange failed. Its own summary is only that it did. */
const COMPLAINT = /notify error|error notify|authentication of .* failed|no shared key|unable to|not acceptable/;

/** An IKE SA, in whichever state. */
export interface Association {
  readonly id: string;
  readonly connection: string;
  readonly isEstablished: boolean;
  readonly remoteHost: string | undefined;
  readonly remoteId: string | undefined;
  /** The peer's XAuth name, with `?` for each byte that is not printable ASCII. */
  readonly user: string | undefined;
  readonly assignedAddress: string | undefined;
  readonly seconds: number;
  /** The child SAs that carry traffic. */
  readonly children: { readonly name: string; readonly bytesIn: number; readonly bytesOut: number }[];
}

/** strongSwan's daemon, for as long as one connection to it lasts. It shows only the names that have the prefix. */
export class Charon {
  readonly vici: Vici;
  private readonly listed: Association[] = [];
  /** What starts each dial, in their order. The first MAX_DIALS have begun. */
  private readonly dials = new Set<() => void>();

  constructor(
    path: string,
    private readonly prefix: string,
    private readonly clock: Clock,
  ) {
    this.vici = new Vici(path, clock);
  }

  /** `onChange` runs whenever one of our SAs comes or goes. */
  async watch(onChange: () => void): Promise<void> {
    await this.vici.subscribe('list-sa', (message) => this.listed.push(...this.ownIn(message)));
    for (const event of ['ike-updown', 'child-updown']) {
      await this.vici.subscribe(event, (message) => this.ownIn(message).length > 0 && onChange());
    }
  }

  /** The names of what is loaded. */
  async inventory(): Promise<Record<'connections' | 'keys' | 'pools', Set<string>>> {
    const own = (names: Iterable<string> = []): Set<string> =>
      new Set([...names].filter((name) => name.startsWith(this.prefix)));
    return {
      connections: own((await this.vici.request('get-conns')).lists.get('conns')),
      keys: own((await this.vici.request('get-shared')).lists.get('keys')),
      pools: own((await this.vici.request('get-pools')).sections.keys()),
    };
  }

  /** Those of one connection, or all of ours. */
  async associations(connection?: string): Promise<Association[]> {
    await this.vici.request('list-sas', { ike: connection });
    return this.listed.splice(0);
  }

  /** Tells the peer, without waiting for its answer. An SA that has gone already is no failure. */
  async terminate(associations: readonly Association[]): Promise<void> {
    for (const { id } of associations)
      await this.vici.request('terminate', { 'ike-id': id, force: true }).catch(() => {});
  }

  /** Brings a child SA up, when its turn has come. */
  async initiate(ike: string, child: string, signal: AbortSignal): Promise<void> {
    signal.throwIfAborted();
    const turn = deferred();
    const start = (): void => turn.resolve();
    this.dials.add(start);
    this.startDials();
    try {
      await untilAborted(turn.promise, signal);
      signal.throwIfAborted();
      await this.dial(ike, child, signal);
    } finally {
      this.dials.delete(start);
      this.startDials();
    }
  }

  private startDials(): void {
    let left = MAX_DIALS;
    for (const start of this.dials) {
      if (left-- === 0) return;
      start();
    }
  }

  /** It blocks a connection, so it gets one of its own. */
  private async dial(ike: string, child: string, signal: AbortSignal): Promise<void> {
    const line = new Vici(this.vici.path, this.clock);
    const hangUp = (): void => line.close();
    signal.addEventListener('abort', hangUp);
    let complaint: string | undefined;
    try {
      await line.subscribe('control-log', ({ values }) => {
        if (COMPLAINT.test(values.get('msg') ?? '')) complaint ??= values.get('msg');
      });
      await line.request('initiate', { ike, child, timeout: DIAL_LIMIT });
    } catch (error) {
      throw complaint ? new Error(`strongSwan: ${complaint}`) : error;
    } finally {
      signal.removeEventListener('abort', hangUp);
      line.close();
    }
  }

  private ownIn({ sections }: Section): Association[] {
    return [...sections].flatMap(([name, sa]) => (name.startsWith(this.prefix) ? [readAssociation(name, sa)] : []));
  }
}

function readAssociation(connection: string, { values, lists, sections }: Section): Association {
  const children = [...(sections.get('child-sas')?.sections.values() ?? [])].map((child) => child.values);
  return {
    id: values.get('uniqueid') ?? '',
    connection,
    isEstablished: ['ESTABLISHED', 'REKEYING'].includes(values.get('state') ?? ''),
    remoteHost: values.get('remote-host'),
    remoteId: values.get('remote-id'),
    user: values.get('remote-xauth-id'),
    assignedAddress: (lists.get('remote-vips') ?? lists.get('local-vips'))?.[0],
    seconds: Number(values.get('established') ?? 0),
    children: children
      .filter((child) => ['INSTALLED', 'UPDATING', 'REKEYING'].includes(child.get('state') ?? ''))
      .map((child) => ({
        name: child.get('name') ?? '',
        bytesIn: Number(child.get('bytes-in') ?? 0),
        bytesOut: Number(child.get('bytes-out') ?? 0),
      })),
  };
}
