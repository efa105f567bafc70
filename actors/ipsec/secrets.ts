import type { Stage } from '../../machines/stage.js';
import type { IpsecQuery } from '../../providers/ipsec.js';
import { ProviderActor } from '../providers/actor.js';
import { IPSEC_PROVIDER } from '../providers/ipsec.js';
import { MAIN_THREAD } from '../threads/mesh.js';
import type { MethodsOf } from '../threads/rpc.js';
import type { Peer } from './plan.js';

/** Keys, names and passwords: the provider's while there is one, else the stored ones. */
export class Secrets {
  private readonly provider: ProviderActor<MethodsOf<typeof IPSEC_PROVIDER>>;

  constructor(stage: Stage, folder: string) {
    this.provider = new ProviderActor(stage, MAIN_THREAD, folder, IPSEC_PROVIDER);
  }

  /** Something that stays the same for as long as the peer's key comes from the same place. */
  async sourceOfKey({ presharedKey }: Peer): Promise<unknown> {
    return (await this.provider.find()) ?? presharedKey;
  }

  /** The caller wipes it. Rejects if there is none. */
  async find(query: IpsecQuery, stored: string | undefined): Promise<Uint8Array> {
    const provider = await this.provider.find();
    const secret = provider ? await provider.secret(query) : new TextEncoder().encode(stored);
    if (secret?.length) return secret;
    const wanted = query.kind === 'xauth' ? 'XAuth password' : 'pre-shared key';
    throw new Error(
      provider ? `the IPsec provider gave no ${wanted}` : `no ${wanted} is stored, and no IPsec provider is registered`,
    );
  }

  async username({ name: peer, outboundUsername: stored = '' }: Peer): Promise<string> {
    const provider = await this.provider.find();
    const username = provider ? await provider.username({ peer, username: stored }) : stored;
    if (!username) throw new Error('XAuth needs an outboundUsername, or a name from the IPsec provider');
    return username;
  }

  close(): void {
    this.provider.close();
  }
}
