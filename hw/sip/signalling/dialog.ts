import { answerChallenge, type Credentials } from '../../../wire/sip/digest.js';
import { readAddress } from '../../../wire/sip/fields.js';
import {
  type Content,
  type Header,
  headerOf,
  headersOf,
  listOf,
  type SipMessage,
  type SipRequest,
  type SipResponse,
} from '../../../wire/sip/message.js';
import { type Cancel, type Client, type Outcome, token, UNHEEDED } from './client.js';
import type { Incoming } from './server.js';
import type { HostAndPort } from './transport.js';

/** A proxy and the called side may each challenge, and a nonce may have gone stale. */
const MAX_CHALLENGES = 3;
const CHALLENGES: Readonly<Record<number, readonly [asked: string, answered: string]>> = {
  401: ['WWW-Authenticate', 'Authorization'],
  407: ['Proxy-Authenticate', 'Proxy-Authorization'],
};

/** How this side sends requests. */
export interface Sender {
  readonly client: Client;
  readonly credentials: Credentials | undefined;
}

interface Ends {
  readonly callId: string;
  /** The values of From and To in this side's requests. */
  readonly local: string;
  readonly remote: string;
  readonly target: string;
  readonly routes: readonly string[];
  /** Every request goes here, whatever its target and routes say. */
  readonly nextHop: HostAndPort;
}

export function dialogId(callId: string, localTag: string, remoteTag: string): string {
  return `${localTag} ${remoteTag} ${callId}`;
}

function contactIn(message: SipMessage): string | undefined {
  return readAddress(listOf(message, 'Contact')[0] ?? '')?.uri;
}

/** The requests that share a Call-ID (RFC 3261 section 12): those of a call, or of a registration. */
export class Dialog {
  private sequence = 0;
  private remoteSequence = -1;
  /** The credentials of the last request, which its ACK repeats. */
  private proofs: Header[] = [];

  private constructor(
    private readonly sender: Sender,
    private ends: Ends,
  ) {}

  /** `from` and `to` are header values without tags. */
  static towards(sender: Sender, nextHop: HostAndPort, target: string, from: string, to: string): Dialog {
    const local = `${from};tag=${token()}`;
    return new Dialog(sender, { callId: token(), local, remote: to, target, routes: [], nextHop });
  }

  /** Undefined if the INVITE does not say where its sender is. */
  static offeredBy(sender: Sender, { request, envelope, tag }: Incoming): Dialog | undefined {
    const target = contactIn(request);
    if (!target) return undefined;
    const dialog = new Dialog(sender, {
      callId: envelope.callId,
      local: `${headerOf(request, 'To')};tag=${tag}`,
      remote: headerOf(request, 'From'),
      target,
      routes: listOf(request, 'Record-Route'),
      nextHop: envelope.source,
    });
    dialog.remoteSequence = envelope.sequence;
    return dialog;
  }

  get id(): string {
    const { callId, local, remote } = this.ends;
    return dialogId(callId, readAddress(local)?.tag ?? '', readAddress(remote)?.tag ?? '');
  }

  /** The dialog that a 2xx to this one's INVITE makes. A forked INVITE has several. */
  confirmedBy(response: SipResponse): Dialog {
    const dialog = new Dialog(this.sender, {
      ...this.ends,
      remote: headerOf(response, 'To'),
      target: contactIn(response) ?? this.ends.target,
      routes: listOf(response, 'Record-Route').reverse(),
    });
    dialog.sequence = this.sequence;
    dialog.proofs = this.proofs;
    return dialog;
  }

  /** Whether a request of the peer's is newer than its last. */
  admit({ envelope }: Incoming): boolean {
    if (envelope.sequence <= this.remoteSequence) return false;
    this.remoteSequence = envelope.sequence;
    return true;
  }

  /** The peer may have moved. */
  retarget(nextHop: HostAndPort, request?: SipRequest): void {
    this.ends = { ...this.ends, nextHop, target: (request && contactIn(request)) ?? this.ends.target };
  }

  /** Answers challenges by itself, so the outcome sees only one that it could not. */
  request(method: string, { headers, body }: Content, outcome: Outcome = UNHEEDED): Cancel {
    let cancel: Cancel;
    let isCancelled = false;
    const attempt = (proofs: Header[], challenges: number): void => {
      this.sequence++;
      this.proofs = proofs;
      const request = { ...this.compose(method, [...proofs, ...headers]), body };
      cancel = this.sender.client.request(request, this.ends.nextHop, {
        failure: (cause) => outcome.failure(cause),
        response: (response) => {
          const proof = challenges < MAX_CHALLENGES && !isCancelled && this.prove(request, response);
          if (proof) attempt([...proofs.filter(([name]) => name !== proof[0]), proof], challenges + 1);
          else outcome.response(response);
        },
      });
    };
    attempt([], 0);
    return (reason) => {
      isCancelled = true;
      cancel(reason);
    };
  }

  acknowledgement(): () => void {
    return this.sender.client.acknowledgement(this.compose('ACK', this.proofs), this.ends.nextHop);
  }

  private compose(method: string, headers: readonly Header[]): SipRequest {
    const { callId, local, remote, target, routes } = this.ends;
    const own: Header[] = [
      ...routes.map((route): Header => ['Route', route]),
      ['From', local],
      ['To', remote],
      ['Call-ID', callId],
      ['CSeq', `${this.sequence} ${method}`],
    ];
    return { method, uri: target, headers: [...own, ...headers] };
  }

  private prove(request: SipRequest, response: SipResponse): Header | undefined {
    const { credentials } = this.sender;
    const [asked, answered] = CHALLENGES[response.status] ?? [];
    if (!credentials || !asked || !answered) return undefined;
    for (const challenge of headersOf(response, asked)) {
      const answer = answerChallenge(challenge, credentials, request);
      // A second challenge means a wrong password, unless it says that only the nonce was old.
      if (answer && (answer.isStale || !headerOf(request, answered))) return [answered, answer.authorization];
    }
    return undefined;
  }
}
