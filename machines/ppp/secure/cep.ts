// The duties of the Certificate Exchange Protocol: it leaves both ends knowing which peer the other claims to be.

import { EMPTY } from '../../../wire/bytes.js';
import { callerFirst, digest, opposite, signedData } from '../../../wire/crypto/keys.js';
import type { ControlPacket } from '../../../wire/ppp/control.js';
import { Protocol } from '../../../wire/ppp/frame.js';
import type { KeyAlgorithm, LinkSettings, Peer } from '../contract.js';
import type { CryptHost } from '../host.js';
import type { Port, Send } from '../port.js';
import { Courier } from './courier.js';
import { type CepDuty, certificateExchange, type Duties, Failure, fromProvider, inputFor } from './procedures.js';

/** Certificates are public, so `peer` is no more than a claim until it has signed, or has confirmed a key. */
export interface Certified {
  readonly peer: Peer;
  readonly subject: string;
  /** Covers the LCP options and all four certificates. */
  readonly transcript: Uint8Array;
  sign(challenge: Uint8Array): Promise<Uint8Array>;
  verify(challenge: Uint8Array, signature: Uint8Array): Promise<boolean>;
}

export class Cep {
  private readonly courier: Courier;
  private readonly raise: Send<typeof certificateExchange>;
  private readonly ours = { rsa: EMPTY, dsa: EMPTY };
  private readonly theirs = { rsa: EMPTY, dsa: EMPTY };
  private subject: string | undefined;
  private certified: Certified | undefined;

  constructor(
    port: Port,
    private readonly settings: LinkSettings,
    private readonly crypt: CryptHost,
    private readonly lcp: { readonly magic: Uint8Array; readonly transcript: Uint8Array },
    private readonly onCertified: (certified: Certified) => void,
  ) {
    this.courier = new Courier(port, 'CEP', Protocol.lcp, lcp.magic);
    this.raise = port.cast.start('cep', certificateExchange, inputFor(port, 'cep', this.duties()));
  }

  start(): void {
    this.raise({ type: 'start' });
  }

  receive(packet: ControlPacket): void {
    this.courier.receive(packet);
  }

  end(): void {
    this.raise({ type: 'end' });
    this.courier.end();
  }

  private async send(algorithm: KeyAlgorithm, signal: AbortSignal): Promise<void> {
    const what = `give our ${algorithm.toUpperCase()} certificate`;
    this.ours[algorithm] = await fromProvider(what, this.crypt.ownCertificate(algorithm), signal);
    this.courier.send(algorithm, this.ours[algorithm]);
  }

  private async take(algorithm: KeyAlgorithm, signal: AbortSignal): Promise<void> {
    this.theirs[algorithm] = await this.courier.take(algorithm, signal);
  }

  private async judge(algorithm: KeyAlgorithm, signal: AbortSignal): Promise<void> {
    const { settings } = this;
    const which = `the peer's ${algorithm.toUpperCase()} certificate`;
    const result = await fromProvider(`judge ${which}`, this.crypt.receiveCertificate(this.theirs[algorithm]), signal);
    if (result.verdict !== 'accepted') {
      throw new Failure(`certificate-${result.verdict}`, `${which} is ${result.verdict}: ${result.reason}`);
    }
    if (result.algorithm !== algorithm) {
      throw new Failure('certificate-invalid', `${which} holds a key for ${result.algorithm.toUpperCase()}`);
    }
    this.subject ??= settings.role === 'caller' ? settings.peer.subject : result.subject;
    if (result.subject !== this.subject) {
      const [found, expected] = [JSON.stringify(result.subject), JSON.stringify(this.subject)];
      throw new Failure('wrong-subject', `${which} is for ${found}, not ${expected}`);
    }
  }

  private async identify(signal: AbortSignal): Promise<void> {
    const { settings, crypt, ours, theirs, subject = '' } = this;
    const { role } = settings;
    const peer =
      role === 'caller' ? settings.peer : await fromProvider('find the peer', crypt.findPeerBySubject(subject), signal);
    if (peer?.subject !== subject) {
      throw new Failure('wrong-subject', `no user or target has the subject ${JSON.stringify(subject)}`);
    }
    const certificates = callerFirst(role, ours, theirs).flatMap(({ rsa, dsa }) => [rsa, dsa]);
    const transcript = digest(this.lcp.transcript, ...certificates);
    this.certified = {
      peer,
      subject,
      transcript,
      sign: (challenge) => crypt.sign('dsa', signedData(role, challenge, transcript)),
      verify: (challenge, signature) =>
        crypt.verify(subject, 'dsa', signedData(opposite(role), challenge, transcript), signature),
    };
    this.courier.send('acceptance', EMPTY);
  }

  private duties(): Duties<CepDuty> {
    return {
      sendRsa: (signal) => this.send('rsa', signal),
      awaitRsa: (signal) => this.take('rsa', signal),
      judgeRsa: (signal) => this.judge('rsa', signal),
      sendDsa: (signal) => this.send('dsa', signal),
      awaitDsa: (signal) => this.take('dsa', signal),
      judgeDsa: (signal) => this.judge('dsa', signal),
      identify: (signal) => this.identify(signal),
      awaitAcceptance: async (signal) => {
        await this.courier.take('acceptance', signal);
        if (this.certified && !signal.aborted) this.onCertified(this.certified);
      },
    };
  }
}
