import type { ConfigDatabase } from '../../config/database.js';
import type { Login, PeerType } from '../../config/reader.js';
import type { LineTraits, LinkSettings, Peer } from '../../machines/ppp/contract.js';
import { BLOCK_LENGTH } from '../calls/call.js';
import type { Module, Modules } from '../modules.js';
import type { Claim } from './services.js';

/** The module that serves each kind of peer. */
export const SERVED_BY: Record<PeerType, Module> = { users: 'access-server', targets: 'routing' };

const KEY_SIZES = { disabled: undefined, twofish: 128, twofish192: 192, twofish256: 256 } as const;

/** Turns the configuration into what links need: who may call, and with which settings. */
export class Peers {
  constructor(
    private readonly config: ConfigDatabase,
    private readonly modules: Modules,
  ) {}

  target(name: string): Login & { type: 'targets' } {
    this.modules.require(SERVED_BY.targets);
    const object = this.config.get('targets', name);
    if (!object) throw new Error(`no target is named ${JSON.stringify(name)}`);
    return { type: 'targets', object };
  }

  /** Who has this login name or certificate subject, if they may call now. */
  caller(claim: Claim): Login | undefined {
    const found = 'subject' in claim ? this.config.findBySubject(claim.subject) : this.config.findLogin(claim.login);
    return found && this.admits(found.type) ? found : undefined;
  }

  callerSettings(target: Login, line: LineTraits): LinkSettings {
    return { ...this.basics(line), role: 'caller', peer: this.describe(target) };
  }

  /** Undefined if nobody could log in on this controller. */
  answererSettings(controller: number, line: LineTraits): LinkSettings | undefined {
    const types = (['users', 'targets'] as const).filter((type) => this.admits(type));
    const needs = types.map((type) => this.config.loginNeeds(type));
    const methods = [...new Set(needs.flatMap((need) => [...need.methods]))];
    if (methods.length === 0 || this.config.get('controllers', controller)?.ignoreIncomingCalls) return undefined;
    const canAuthenticate = needs.some((need) => need.canAuthenticate);
    return { ...this.basics(line), role: 'answerer', methods, canAuthenticate };
  }

  /** What a link may know of a peer: no password. */
  describe({ object }: Login): Peer {
    const defaultName = object.outboundPassword === undefined ? undefined : this.config.product.name;
    return {
      name: object.name,
      inbound: object.inboundAuthentication,
      inboundName: object.inboundUsername,
      outboundName: object.outboundUsername ?? defaultName,
      outboundMethods: object.outboundAuthentication === 'chap' ? ['chap'] : ['chap', 'pap'],
      assumeAddress: object.assumeAddress,
      echoInterval: object.echoInterval,
      echoLimit: object.echoLimit,
      subject: object.certificateSubject,
      encryption: KEY_SIZES[object.dataEncryption],
      rekeyBytes: object.rekeyMegabytes * 1e6,
      rekeySeconds: object.rekeyMinutes * 60,
    };
  }

  /** As it is stored now, so that a new challenge shuts out whoever has only the old one. */
  password({ type, object }: Login, direction: 'inbound' | 'outbound'): Uint8Array | undefined {
    const password = this.config.byId(type, object.id)?.[`${direction}Password`];
    return password === undefined ? undefined : new TextEncoder().encode(password);
  }

  private admits(type: PeerType): boolean {
    return this.modules.isRunning(SERVED_BY[type]) && (type === 'targets' || this.config.flags.accessServerEnabled);
  }

  private basics(line: LineTraits): Omit<LinkSettings, 'role'> {
    const { name, mru, restartTimer } = this.config.product;
    const traits = { ...line, maxFrame: Math.min(line.maxFrame, BLOCK_LENGTH) };
    return { localName: name, mru, restartTimer: restartTimer * 1000, traits };
  }
}
