import type { Login } from '../../../config/reader.js';
import type { Peer, Proof } from '../../../machines/ppp/contract.js';
import { FailedLogins } from '../../../machines/router/logins.js';
import type { Stage } from '../../../machines/stage.js';
import type { Claim, ConnectionEnd } from '../../ppp/services.js';
import type { Radius } from '../../providers/radius.js';
import type { Call } from '../logical/logical.js';
import type { Peers } from '../peers.js';
import type { CallerNumbers } from './caller-numbers.js';

/** Answers a link's questions while its peer logs in. */
export class Logins {
  constructor(
    private readonly stage: Stage,
    private readonly peers: Peers,
    private readonly numbers: CallerNumbers,
    private readonly radius: Radius,
    private readonly failures = new FailedLogins(stage.clock),
  ) {}

  async findPeer(call: Call, claim: Claim): Promise<Peer | undefined> {
    const { number, controller } = call.status;
    call.claimedName = 'login' in claim ? claim.login : undefined;
    await this.wait(call, call.claimedName === undefined ? 0 : this.failures.delayFor(call.claimedName));
    const login = this.peers.caller(claim, this.numbers.ownerOf(number));
    if (!login) return undefined;
    if (!this.numbers.allows(login, number)) {
      this.stage.log('warn', "caller's number is not the peer's", { peer: login.object.name, number, controller });
      return undefined;
    }
    if (login.object.name !== call.login?.object.name) call.grant = undefined;
    call.login = login;
    return this.peers.describe(login);
  }

  password(call: Call, peer: string, direction: 'inbound' | 'outbound'): Uint8Array | undefined {
    return this.peers.password(loginOf(call, peer), direction);
  }

  async verify(call: Call, peer: string, proof: Proof): Promise<boolean> {
    const verdict = await this.radius.authenticate({ ...call.caller(loginOf(call, peer)), proof });
    if (verdict.isAccepted && call.login?.object.name === peer) call.grant = verdict;
    return verdict.isAccepted;
  }

  /** The caller has proved itself. Gives its settings, with those that RADIUS has granted. */
  accepted(call: Call, peer: string): Login {
    const login = loginOf(call, peer);
    if (call.claimedName !== undefined) this.failures.succeeded(call.claimedName);
    if (!call.grant || login.type !== 'users') return login;
    const { address: ipAddress = login.object.ipAddress, idleTimeout: shortHold = login.object.shortHold } = call.grant;
    return { type: 'users', object: { ...login.object, ipAddress, shortHold } };
  }

  callEnded({ claimedName }: Call, { cause }: ConnectionEnd): void {
    if (claimedName !== undefined && cause === 'authentication-failed') this.failures.failed(claimedName);
  }

  private async wait(call: Call, delay: number): Promise<void> {
    if (delay === 0) return;
    const { clock } = this.stage;
    let timer: unknown;
    await Promise.race([
      new Promise<void>((resolve) => (timer = clock.setTimeout(resolve, delay))),
      call.ended.promise,
    ]);
    clock.clearTimeout(timer);
  }
}

function loginOf({ login }: Call, peer: string): Login {
  if (login?.object.name !== peer) throw new Error('the caller has given another name since');
  return login;
}
