import type { LinkSettings, Peer } from '../../machines/ppp/contract.js';
import type { CryptHost } from '../../machines/ppp/host.js';
import type { CryptMethods } from '../providers/following.js';
import type { Providers } from '../providers/providers.js';
import type { Asking, MethodsOf } from '../threads/rpc.js';
import type { Claim, ROUTER } from './services.js';

/** Where one link's names, passwords and keys come from: the providers while there are any, else the router. */
export class Credentials {
  /** Undefined if there was no crypt provider when the call began. */
  private cryptProvider: CryptMethods | undefined;
  private readonly named = new Map<string, Promise<Peer>>();
  /** The link, and each bundle that it has begun. */
  private holders = 1;

  constructor(
    private readonly providers: Providers,
    private readonly router: Asking<MethodsOf<typeof ROUTER>>,
    private readonly id: number,
    private readonly controller: number,
  ) {}

  get crypt(): CryptHost | undefined {
    const { cryptProvider: provider, id } = this;
    return (
      provider && {
        findPeerBySubject: (subject) => this.findPeer({ subject }),
        ownCertificate: provider.ownCertificate,
        receiveCertificate: (certificate) => provider.receiveCertificate(id, certificate),
        sign: provider.sign,
        verify: provider.verify,
        wrapKey: provider.wrapKey,
        unwrapKey: provider.unwrapKey,
      }
    );
  }

  /** Adds what only the providers know. A password provider may have a login for any peer, whatever is stored. */
  async adjust(settings: LinkSettings): Promise<LinkSettings> {
    const { provider, mode: crypt } = (await this.providers.findCrypt()) ?? {};
    this.cryptProvider = provider;
    if (settings.role === 'caller') return { ...settings, crypt, peer: await this.withNames(settings.peer) };
    const canAuthenticate = settings.canAuthenticate || (await this.providers.password.find()) !== undefined;
    return { ...settings, crypt, canAuthenticate };
  }

  /** A caller is found under its stored name, so the provider can change only ours. */
  async findPeer(claim: Claim): Promise<Peer | undefined> {
    const peer = await this.router.findPeer(this.id, claim);
    if (!peer) return undefined;
    const named = this.named.get(peer.name) ?? this.withNames(peer);
    this.named.set(peer.name, named);
    return { ...peer, outboundName: (await named).outboundName };
  }

  async password(peer: Peer, direction: 'inbound' | 'outbound'): Promise<Uint8Array | undefined> {
    const provider = await this.providers.password.find();
    if (provider) return provider.password({ peer: peer.name, controller: this.controller, direction });
    return this.router.password(this.id, peer.name, direction);
  }

  /** A bundle needs the peer's certificate for new keys, even after its first link has gone. */
  retain(): void {
    this.holders++;
  }

  /** A provider that has gone holds nothing to release. */
  release(): void {
    if (--this.holders === 0) this.cryptProvider?.release(this.id).catch(() => {});
  }

  private async withNames(peer: Peer): Promise<Peer> {
    const stored = { inbound: peer.inboundName, outbound: peer.outboundName ?? '' };
    const provider = await this.providers.password.find();
    const names = await provider?.usernames({ peer: peer.name, controller: this.controller, ...stored });
    return names ? { ...peer, inboundName: names.inbound, outboundName: names.outbound || undefined } : peer;
  }
}
