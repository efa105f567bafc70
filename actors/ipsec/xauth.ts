// VICI cannot ask for a password, but strongSwan's eap-radius plugin can have a login checked. So an XAuth gateway is
// a RADIUS server on loopback, and strongSwan holds no user's password.
import { createHash, timingSafeEqual } from 'node:crypto';
import { createSocket, type RemoteInfo } from 'node:dgram';
import { once } from 'node:events';
import type { ConfigReader } from '../../config/reader.js';
import { type Log } from '../../machines/stage.js';
import { errorText } from '../../wire/error-text.js';
import { type AccessRequest, decodeAccessRequest, encodeVerdict } from '../../wire/radius/server.js';
import { checksLogins, type Peer } from './plan.js';
import type { Secrets } from './secrets.js';

/** Logins that are checked at once. strongSwan repeats a request that is dropped. */
const MAX_LOGINS = 256;

export interface XauthSources {
  readonly config: ConfigReader;
  readonly secrets: Pick<Secrets, 'find'>;
  readonly log: Log;
  peerOf(connection: string): Peer | undefined;
}

export class XauthServer {
  /** Rejects if the port cannot be had. */
  readonly listening: Promise<unknown>;
  private readonly socket = createSocket('udp4');
  private readonly checking = new Set<string>();
  private isClosed = false;

  constructor(
    readonly port: number,
    private readonly sources: XauthSources,
  ) {
    this.socket.on('message', (datagram, sender) => void this.answer(datagram, sender));
    this.socket.on('error', () => {});
    this.listening = once(this.socket.bind(port, '127.0.0.1'), 'listening').catch((error: unknown) => {
      throw new Error(`the product's xauthPort cannot be opened: ${errorText(error)}`);
    });
  }

  close(): void {
    this.isClosed = true;
    this.socket.close();
  }

  private async answer(datagram: Uint8Array, { address, port }: RemoteInfo): Promise<void> {
    const { config, log } = this.sources;
    const secret = config.product.xauthSecret;
    if (!secret) return;
    const request = decodeAccessRequest(datagram, secret);
    if (request instanceof Error) return log('warn', 'XAuth request ignored', { reason: request.message });
    const key = `${port} ${request.id}`;
    if (this.checking.has(key) || this.checking.size >= MAX_LOGINS) return void request.password.fill(0);
    this.checking.add(key);
    // strongSwan gives the connection's name as the NAS-Port-Id.
    const peer = this.sources.peerOf(request.portId);
    const reason = await this.objectionTo(request, peer).catch(errorText);
    request.password.fill(0);
    this.checking.delete(key);
    if (reason !== undefined) log('warn', 'XAuth login refused', { peer: peer?.name, user: request.username, reason });
    if (!this.isClosed) this.socket.send(encodeVerdict(request, reason === undefined, secret), port, address);
  }

  private async objectionTo(
    { username, password }: AccessRequest,
    peer: Peer | undefined,
  ): Promise<string | undefined> {
    const { config, secrets } = this.sources;
    if (!peer || !checksLogins(peer)) return 'the connection is no XAuth gateway of this host';
    if (!config.flags.accessServerEnabled) return 'the access server is disabled';
    const user = config.get('ipsecUsers', username);
    if (user?.peer !== peer.name) return 'the peer has no such user';
    const query = { kind: 'xauth', peer: peer.name, username, direction: 'inbound' } as const;
    const expected = await secrets.find(query, user.inboundPassword);
    const isRight = timingSafeEqual(sha256(expected), sha256(password));
    expected.fill(0);
    return isRight ? undefined : 'the password is wrong';
  }
}

function sha256(bytes: Uint8Array): Uint8Array {
  return createHash('sha256').update(bytes).digest();
}
