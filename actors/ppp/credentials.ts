import type { LinkSettings, Peer } from '../../machines/ppp/contract.js';
import type { Providers } from '../providers/actor.js';
import type { Asking, MethodsOf } from '../threads/rpc.js';
import type { ROUTER } from './services.js';

/** Where one link's names and passwords come from: the password provider while there is one, else the router. */
export class Credentials {
  private readonly named = new Map<string, Promise<Peer>>();

  constructor(
    private readonly provider: Providers['password'],
    private readonly router: Asking<MethodsOf<typeof ROUTER>>,
    private readonly id: number,
    private readonly controller: number,
  ) {}

  /** A provider may know a login for any peer, whatever is stored. */
  async adjust(settings: LinkSettings): Promise<LinkSettings> {
    if (settings.role === 'caller') return { ...settings, peer: await this.withNames(settings.peer) };
    return { ...settings, canAuthenticate: settings.canAuthenticate || (await this.provider.find()) !== undefined };
  }

  /** The caller has been found under its stored name, so that one stays. */
  async forCaller(peer: Peer | undefined): Promise<Peer | undefined> {
    if (!peer) return undefined;
    const named = this.named.get(peer.name) ?? this.withNames(peer);
    this.named.set(peer.name, named);
    return { ...peer, outboundName: (await named).outboundName };
  }

  async password(peer: Peer, direction: 'inbound' | 'outbound'): Promise<Uint8Array | undefined> {
    const provider = await this.provider.find();
    if (!provider) return this.router.password(this.id, peer.name, direction);
    return provider.password({ peer: peer.name, controller: this.controller, direction });
  }

  private async withNames(peer: Peer): Promise<Peer> {
    const stored = { inbound: peer.inboundName, outbound: peer.outboundName ?? '' };
    const names = await (await this.provider.find())?.usernames({
      peer: peer.name,
      controller: this.controller,
      ...stored,
    });
    return names ? { ...peer, inboundName: names.inbound, outboundName: names.outbound || undefined } : peer;
  }
}
