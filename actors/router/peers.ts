import { randomBytes } from 'node:crypto';
import type { ConfigDatabase } from '../../config/database.js';
import type { Login, PeerType } from '../../config/reader.js';
import type { ConfigObject } from '../../config/schema.js';
import type { LineTraits, LinkSettings, Peer } from '../../machines/ppp/contract.js';
import { BLOCK_LENGTH } from '../calls/call.js';
import type { Module, Modules } from '../modules.js';
import type { Claim } from '../ppp/services.js';
import type { Radius } from '../providers/radius.js';
import { strangerNamed } from '../providers/stranger.js';

/** The module that serves each kind of peer. */
export const SERVED_BY: Record<PeerType, Module> = { users: 'access-server', targets: 'routing' };

const KEY_SIZES = { disabled: undefined, twofish: 128, twofish192: 192, twofish256: 256 } as const;

/** The targets that need watching while they have no call. */
interface Targets {
  readonly permanent: readonly ConfigObject<'targets'>[];
  readonly reserving: readonly ConfigObject<'targets'>[];
  readonly oneCallsFromAnyNumber: boolean;
}

/** Turns the configuration into what links need: who may call, and with which settings. */
export class Peers {
  /** New with each start, so that a peer does not add our calls to a bundle that we have lost. */
  private readonly endpoint = Uint8Array.from(randomBytes(16));
  private knownTargets: Targets | undefined;

  constructor(
    private readonly config: ConfigDatabase,
    private readonly modules: Modules,
    private readonly radius: Radius,
  ) {
    config.on('change', (changes) => {
      if (changes.some(({ type }) => type === 'targets')) this.knownTargets = undefined;
    });
  }

  get targets(): Targets {
    if (this.knownTargets) return this.knownTargets;
    const all = this.config.list('targets');
    const here = this.config.hostName;
    return (this.knownTargets = {
      permanent: all.filter(({ activeMode, hostName = here }) => activeMode === 'permanent' && hostName === here),
      reserving: all.filter(({ reservedChannels }) => reservedChannels > 0),
      oneCallsFromAnyNumber: all.some((target) => target.inboundAuthentication !== 'disabled' && !target.cliSecurity),
    });
  }

  /** Whether someone could log in from a number that is not listed. */
  get takesUnknownNumbers(): boolean {
    if (this.admits('targets') && this.targets.oneCallsFromAnyNumber) return true;
    const hasUsers = this.radius.isConfigured || this.config.loginNeeds('users').methods.size > 0;
    return hasUsers && this.admits('users') && !this.config.product.enableUserCli;
  }

  admits(type: PeerType): boolean {
    return this.modules.isRunning(SERVED_BY[type]) && (type === 'targets' || this.config.flags.accessServerEnabled);
  }

  /** As it is stored now; undefined if it has been deleted. */
  current(login: Login): Login | undefined {
    if (login.object.id === 0) return login;
    const object = this.config.byId(login.type, login.object.id);
    return object && ({ type: login.type, object } as Login);
  }

  target(name: string): Login & { type: 'targets' } {
    this.modules.require(SERVED_BY.targets);
    const object = this.config.get('targets', name);
    if (!object) throw new Error(`no target is named ${JSON.stringify(name)}`);
    return { type: 'targets', object };
  }

  /** Who has this login name or certificate subject, if they may call now. `owner` has the caller's number. */
  caller(claim: Claim, owner: Login | undefined): Login | undefined {
    const found = 'subject' in claim ? this.config.findBySubject(claim.subject) : this.byLogin(claim.login, owner);
    return found && this.admits(found.type) ? found : undefined;
  }

  callerSettings(target: Login, line: LineTraits): LinkSettings {
    return { ...this.basics(line), role: 'caller', peer: this.describe(target) };
  }

  /** Undefined if nobody could log in. */
  answererSettings(line: LineTraits): LinkSettings | undefined {
    const types = (['users', 'targets'] as const).filter((type) => this.admits(type));
    const needs = types.map((type) => this.config.loginNeeds(type));
    const stranger = types.includes('users') ? this.stranger('') : undefined;
    const methods = new Set(needs.flatMap((need) => [...need.methods]));
    if (stranger) methods.add(stranger.object.inboundAuthentication);
    if (methods.size === 0) return undefined;
    const multilink = needs.some((need) => need.mayBundle);
    const canAuthenticate = needs.some((need) => need.canAuthenticate);
    return { ...this.basics(line), role: 'answerer', methods: [...methods], canAuthenticate, multilink };
  }

  /** What a link may know of a peer: no password. */
  describe({ type, object }: Login): Peer {
    const defaultName = object.outboundPassword === undefined ? undefined : this.config.product.name;
    return {
      name: object.name,
      inbound: object.inboundAuthentication,
      inboundName: object.inboundUsername,
      outboundName: object.outboundUsername ?? defaultName,
      outboundMethods: object.outboundAuthentication === 'chap' ? ['chap', 'eapMd5'] : ['chap', 'eapMd5', 'pap'],
      assumeAddress: object.assumeAddress,
      echoInterval: object.echoInterval,
      echoLimit: object.echoLimit,
      subject: object.certificateSubject,
      encryption: KEY_SIZES[object.dataEncryption],
      rekeyBytes: object.rekeyMegabytes * 1e6,
      rekeySeconds: object.rekeyMinutes * 60,
      multilink: object.maxChannels > 1,
      headerCompression: object.headerCompression,
      dataCompression: object.dataCompression,
      ipv6: object.ipv6,
      isExternal: type === 'users' && this.radius.isConfigured,
    };
  }

  /** As it is stored now, so that a new challenge shuts out whoever has only the old one. */
  password(login: Login, direction: 'inbound' | 'outbound'): Uint8Array | undefined {
    const password = this.current(login)?.object[`${direction}Password`];
    return password === undefined ? undefined : new TextEncoder().encode(password);
  }

  private byLogin(name: string | undefined, owner: Login | undefined): Login | undefined {
    const { config } = this;
    const needsNoLogin = owner?.type === 'users' && owner.object.inboundAuthentication === 'disabled';
    if (name === undefined) return needsNoLogin ? owner : config.findLogin(undefined);
    const isTaken = name === '' || config.get('users', name) || config.get('targets', name);
    return config.findLogin(name) ?? (isTaken ? undefined : this.stranger(name));
  }

  private stranger(name: string): Login | undefined {
    return this.radius.isConfigured ? strangerNamed(this.config, name) : undefined;
  }

  private basics(line: LineTraits): Omit<LinkSettings, 'role'> {
    const { name, mru, restartTimer } = this.config.product;
    const traits = { ...line, maxFrame: Math.min(line.maxFrame, BLOCK_LENGTH) };
    return { localName: name, mru, restartTimer: restartTimer * 1000, traits, endpoint: this.endpoint };
  }
}
