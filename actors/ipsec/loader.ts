// All of IPsec that the runtime loads before a peer is configured.
import type { ConfigChange } from '../../config/database.js';
import { errorText } from '../../wire/error-text.js';
import { Chore } from '../chore.js';
import type { Ipsec } from './ipsec.js';
import type { IpsecContext, NameKind, Tunnel, Tunnels } from './tunnels.js';

/** Runs IPsec while the configuration has a peer. */
export class IpsecLoader implements Tunnels {
  private readonly following = new Chore(
    () => this.follow(),
    (error) => this.context.stage.log('error', 'IPsec is down', { problem: errorText(error) }),
  );
  private ipsec: Ipsec | undefined;
  private isClosed = false;

  constructor(private readonly context: IpsecContext) {}

  start(): Promise<void> {
    this.context.config.on('change', this.onChange);
    return this.following.run();
  }

  async status(): Promise<Tunnel[]> {
    await this.following.flush();
    return (await this.ipsec?.status()) ?? [];
  }

  async dial(peer: string, { signal }: { signal?: AbortSignal } = {}): Promise<Tunnel> {
    if (this.isClosed) throw new Error('the runtime is closed');
    await this.following.flush();
    const tunnel = await this.ipsec?.dial(peer, signal).catch((error: unknown) => {
      throw signal?.aborted ? error : new Error(`cannot connect to ${JSON.stringify(peer)}: ${errorText(error)}`);
    });
    if (!tunnel) throw new Error(`no IPsec peer is named ${JSON.stringify(peer)}`);
    return tunnel;
  }

  async hangUp(peerOrUser: string, only?: NameKind): Promise<Tunnel[]> {
    await this.following.flush();
    return (await this.ipsec?.hangUp(peerOrUser, only)) ?? [];
  }

  close(): Promise<void> {
    this.isClosed = true;
    this.context.config.off('change', this.onChange);
    return this.following.run();
  }

  private readonly onChange = (changes: readonly ConfigChange[]): void => {
    if (changes.some(({ type }) => type === 'product' || type.startsWith('ipsec'))) this.following.request();
  };

  private async follow(): Promise<void> {
    const { config } = this.context;
    const socket = !this.isClosed && config.list('ipsecPeers').length > 0 ? config.product.ipsecSocket : undefined;
    if (socket !== this.ipsec?.socket) {
      await this.ipsec?.close();
      this.ipsec = socket === undefined ? undefined : new (await import('./ipsec.js')).Ipsec(socket, this.context);
    }
    await this.ipsec?.follow();
  }
}
