// The Encryption Control Protocol (RFC 1968), as a layer that all network packets must pass.

import { EMPTY, equalBytes } from '../../../wire/bytes.js';
import { DATAGRAM_OVERHEAD } from '../../../wire/crypto/datagram.js';
import { callerFirst, digest } from '../../../wire/crypto/keys.js';
import { encodePacket, parsePacket } from '../../../wire/ppp/control.js';
import { type Frame, Protocol } from '../../../wire/ppp/frame.js';
import { VENDOR_SPECIFIC, vendorOption } from '../../../wire/ppp/secure.js';
import type { DropCounts, Identity, KeySize } from '../contract.js';
import { ControlProtocol } from '../control.js';
import type { CryptHost, LinkHost } from '../host.js';
import { type Agreed, encodeAgreed } from '../options.js';
import type { Port, UpperLayer } from '../port.js';
import { Session, type Terms } from './session.js';

const KEY_SIZES: readonly KeySize[] = [128, 192, 256];

function keySizeIn(value: Uint8Array = EMPTY): KeySize | undefined {
  return KEY_SIZES.find((size) => equalBytes(vendorOption(size / 8), value));
}

function larger(a: KeySize | undefined, b: KeySize | undefined): KeySize | undefined {
  return KEY_SIZES.findLast((size) => size === a || size === b);
}

export interface EncryptionUser extends Pick<LinkHost, 'progress'> {
  readonly crypt: CryptHost;
  above(): UpperLayer;
  /** Undefined if LCP has not agreed on secure PPP. */
  terms(): Omit<Terms, 'peer'> | undefined;
}

/** It knows only a `Port`, and offers one, so it does not care what is below or above it. It comes up once. */
export class EncryptionLayer implements UpperLayer {
  readonly dropped: DropCounts = { altered: 0, replayed: 0, cleartext: 0 };
  /** For the layer above. */
  readonly port: Port;
  private path: 'shut' | 'clear' | 'encrypted' = 'shut';
  /** Set while the layer below is up. */
  private identity: Identity | undefined;
  /** The smallest key that we take. */
  private demand: KeySize | undefined;
  private ecp: ControlProtocol | undefined;
  private isEcpOpen = false;
  /** Outlives a renegotiation of ECP, which anyone on the line can cause. */
  private session: Session | undefined;

  constructor(
    private readonly below: Port,
    private readonly user: EncryptionUser,
  ) {
    this.port = {
      ...below,
      mtu: () => below.mtu() - (this.session ? DATAGRAM_OVERHEAD : 0),
      sendControl: (protocol, packet) => {
        if (this.path === 'clear') below.sendControl(protocol, packet);
        else this.sendEncrypted(protocol, encodePacket(packet));
      },
      sendData: (protocol, packet) => {
        if (this.path === 'clear') below.sendData(protocol, packet);
        else this.sendEncrypted(protocol, packet);
      },
    };
  }

  lowerUp(identity: Identity): void {
    this.identity = identity;
    this.demand = identity.peer.encryption;
    if (this.user.terms()) this.startEcp();
    else if (this.demand) this.refuse('the peer no longer offers encryption');
    else this.openPath(undefined);
  }

  lowerDown(): void {
    const { identity, session } = this;
    this.identity = undefined;
    this.session = undefined;
    session?.end();
    this.shutPath();
    if (identity) this.ecp?.down();
  }

  receive(frame: Frame): boolean {
    const { protocol, information } = frame;
    if (protocol === Protocol.ecp && this.user.terms()) {
      const packet = parsePacket(information);
      if (packet) this.ecp?.receive(packet);
    } else if (this.path === 'clear') return this.user.above().receive(frame);
    else if (protocol === Protocol.encrypted) this.receiveEncrypted(information);
    else this.dropped.cleartext++;
    return true;
  }

  protocolRejected(protocol: number): void {
    if (protocol !== Protocol.ecp && protocol !== Protocol.encrypted) this.user.above().protocolRejected(protocol);
    else if (this.identity) this.ecp?.rejected();
  }

  /** False if there is no key to change. */
  rekey(): boolean {
    this.session?.rekey();
    return this.session?.isConfirmed ?? false;
  }

  private sendEncrypted(protocol: number, information: Uint8Array): void {
    if (!this.session?.isConfirmed || information.length > this.port.mtu()) return;
    const datagram = this.session.seal(protocol, information);
    if (datagram) this.below.sendData(Protocol.encrypted, datagram);
  }

  /** An unknown protocol inside gets no Protocol-Reject, which would quote it in clear. */
  private receiveEncrypted(datagram: Uint8Array): void {
    const frame = this.session?.open(datagram);
    if (typeof frame === 'string') this.dropped[frame]++;
    else if (frame) this.user.above().receive(frame);
  }

  private startEcp(): void {
    this.ecp = this.createEcp();
    this.ecp.open();
    this.ecp.up();
  }

  /** Each end states the smallest key that it takes, if any. The larger of the two serves both directions. */
  private createEcp(): ControlProtocol {
    return new ControlProtocol(this.below, {
      name: 'ECP',
      protocol: Protocol.ecp,
      options: [
        {
          type: VENDOR_SPECIFIC,
          name: 'Twofish',
          request: () => this.demand && vendorOption(this.demand / 8),
          // Our demand stands.
          suggested: () => {},
          judge: (value) => (keySizeIn(value) ? 'ack' : 'reject'),
        },
      ],
      codes: { [VENDOR_SPECIFIC]: (packet) => this.session?.receive(packet) },
      up: (ours, theirs) => this.ecpOpened(ours, theirs),
      down: () => {
        this.isEcpOpen = false;
        this.shutPath();
      },
      failed: ({ cause, detail }) =>
        this.below.fail(cause === 'negotiation-failed' ? 'encryption-refused' : cause, detail),
    });
  }

  private ecpOpened(ours: Agreed, theirs: Agreed): void {
    const { identity, session, user } = this;
    const terms = user.terms();
    if (!identity || !terms) return;
    if (this.demand && !ours.has(VENDOR_SPECIFIC)) return this.refuse('the peer rejects Twofish');
    const keySize = larger(this.demand, keySizeIn(theirs.get(VENDOR_SPECIFIC)));
    if (session && session.keySize !== keySize) return this.refuse('the peer has changed its key size');
    this.isEcpOpen = true;
    if (!keySize || session?.isConfirmed) return this.openPath(keySize);
    if (session) return;

    const confirmed = (): void => {
      user.progress({ step: 'encrypted', keySize });
      if (this.isEcpOpen) this.openPath(keySize);
    };
    const transcript = digest(terms.transcript, ...callerFirst(terms.role, ours, theirs).map(encodeAgreed));
    this.session = new Session(
      {
        clear: this.below,
        encrypted: this.port,
        crypt: user.crypt,
        progress: (step) => user.progress(step),
        confirmed,
      },
      { ...terms, peer: identity.peer, transcript },
      keySize,
    );
    this.session.start();
  }

  private openPath(encryption: KeySize | undefined): void {
    if (!this.identity) return;
    this.path = encryption ? 'encrypted' : 'clear';
    this.user.above().lowerUp(encryption ? { ...this.identity, encryption } : this.identity);
  }

  private shutPath(): void {
    this.path = 'shut';
    this.user.above().lowerDown();
  }

  private refuse(detail: string): void {
    this.below.fail('encryption-refused', detail);
  }
}
