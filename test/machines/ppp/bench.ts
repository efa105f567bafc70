// A link with a recording host, a scripted peer for it, and a line that joins two links.

import { createHash } from 'node:crypto';
import { expect } from 'vitest';
import { PppBundle } from '../../../machines/ppp/bundle/bundle.js';
import { PppLink } from '../../../machines/ppp/link.js';
import { Stage } from '../../../machines/stage.js';
import { parseAddress } from '../../../wire/ip/address.js';
import { parseFrame } from '../../../wire/ppp/frame.js';
import { SimulatedClock } from '../../support/clock.js';

export const [LCP, PAP, CHAP, EAP] = ['c021', 'c023', 'c223', 'c227'];
export const [IPCP, IP, ECP, ENCRYPTED] = ['8021', '0021', '8053', '0053'];
export const [CCP, COMPRESSED, IPV6CP, IPV6, MULTILINK] = ['80fd', '00fd', '8057', '0057', '003d'];
export const [REQUEST, ACK, NAK, REJECT, TERMINATE, TERMINATE_ACK, CODE_REJECT] = [1, 2, 3, 4, 5, 6, 7];
export const [PROTOCOL_REJECT, ECHO, ECHO_REPLY] = [8, 9, 10];
export const [CHALLENGE, RESPONSE, SUCCESS, FAILURE] = [1, 2, 3, 4];
export const ASK = { pap: '0304c023', chap: '0305c22305', eapMd5: '0304c227', disabled: '' };

export const ip = (text) => parseAddress(text)!;
export const bytes = (hex) => Buffer.from(hex.replaceAll(' ', ''), 'hex');
export const text = (value) => Buffer.from(value).toString('hex');
export const protocolOf = (frame) => parseFrame(frame)?.protocol.toString(16).padStart(4, '0');
export const counted = (hex) => (hex.length / 2).toString(16).padStart(2, '0') + hex;
export const md5 = (id, secret, challenge) =>
  createHash('md5').update(Buffer.of(id)).update(secret).update(bytes(challenge)).digest('hex');

export function peer(name, overrides = {}) {
  const defaults = { inbound: 'disabled', outboundMethods: [], assumeAddress: false, echoInterval: 0, echoLimit: 0 };
  return { name, inboundName: name, ...defaults, ...overrides };
}

export const ANSWERER_PLAN = {
  local: ip('10.1.0.254'),
  localFixed: true,
  remote: ip('10.1.0.1'),
  dns: [],
  askDns: false,
};
export const CALLER_PLAN = { localFixed: false, dns: [], askDns: false };

function decode(frame) {
  const hex = text(frame);
  return { protocol: hex.slice(4, 8), code: frame[4], id: frame[5], data: hex.slice(16), size: frame.length - 4 };
}

/** One end. With `calls` it is a caller, otherwise an answerer that knows `users`. */
export class End {
  sent: ReturnType<typeof decode>[] = [];
  frames: Uint8Array[] = [];
  events: string[] = [];
  packets: string[] = [];
  networks = [];
  ends = [];
  logs = [];
  /** Every password that the link was given. */
  lent: Uint8Array[] = [];
  /** What was alive of the link at the moment of `ended`. */
  leftAtEnd: string[] = [];
  line = (_frame) => {};
  /** The latest that the link has begun or joined. */
  bundle;
  queued = 0;
  #id = 100;

  constructor({
    clock = new SimulatedClock(),
    calls,
    users = [peer('guest')],
    passwords = { inbound: 'in-secret', outbound: 'out-secret' },
    plan = calls ? CALLER_PLAN : ANSWERER_PLAN,
    lookupTime = 0,
    host = {},
    /** The end whose bundle it joins. */
    joins,
    ...settings
  } = {}) {
    this.clock = clock;
    this.passwords = passwords;
    this.stage = new Stage(clock, (level, message, fields) => this.logs.push({ level, message, ...fields }));
    const role = calls
      ? { role: 'caller', peer: calls }
      : {
          role: 'answerer',
          methods: users.map((user) => user.inbound),
          canAuthenticate: users.some((user) => user.outboundName),
          multilink: users.some((user) => user.multilink),
        };
    const common = {
      localName: 'capitan',
      traits: { maxFrame: 2048, async: false },
      mru: 1500,
      endpoint: bytes(calls ? 'ca11' : 'a115'),
    };
    this.host = {
      transmit: (frame) => {
        this.frames.push(frame);
        this.sent.push(decode(frame));
        this.line(frame);
      },
      findPeer: async (login) =>
        users.find((user) => (login === undefined ? user.inbound === 'disabled' : user.inboundName === login)),
      password: async (_peer, direction) => {
        if (lookupTime > 0) await new Promise((resolve) => clock.setTimeout(resolve, lookupTime));
        if (this.passwords[direction] === undefined) return undefined;
        this.lent.push(new TextEncoder().encode(this.passwords[direction]));
        return this.lent.at(-1);
      },
      queued: () => this.queued,
      plan: async () => plan,
      join: async (terms) => {
        this.terms = terms;
        if (joins) return (this.bundle = joins.bundle);
        const planned = await this.host.plan();
        if (planned.cause) return planned;
        const { crypt } = this.host;
        const forwarded = ['up', 'down', 'packet', 'ipxPacket'].map((name) => [
          name,
          (value) => this.host[name](value),
        ]);
        const bundleHost = { crypt, ...Object.fromEntries(forwarded), sent() {}, dropped() {}, ended() {} };
        return (this.bundle = new PppBundle(this.stage, 'bundle', terms, planned, bundleHost));
      },
      progress: (progress) => this.events.push(Object.values(progress).join(' ')),
      up: (network) => {
        this.events.push('up');
        this.networks.push(network);
      },
      down: () => this.events.push('down'),
      packet: (packet) => this.packets.push(text(packet)),
      ended: (end) => {
        this.events.push('ended');
        this.ends.push(end);
        this.leftAtEnd = this.stage.addresses.filter((address) => address.startsWith('ppp/'));
      },
      ...host,
    };
    this.link = new PppLink(this.stage, 'ppp', { ...common, ...role, ...settings }, this.host);
  }

  get isUp() {
    return this.events.findLast((event) => event === 'up' || event === 'down') === 'up';
  }

  sendPacket(packet) {
    return this.bundle?.sendPacket(packet) ?? false;
  }

  all(protocol, code) {
    return this.sent.filter((packet) => packet.protocol === protocol && (code === undefined || packet.code === code));
  }

  last(protocol, code) {
    return this.all(protocol, code).at(-1);
  }

  /** Hands the link a control packet, and resolves to what it sends in return. */
  async feed(protocol, code, data = '', id = this.#id++ & 0xff) {
    const body = bytes(data);
    const length = body.length + 4;
    return this.feedFrame(`ff03${protocol}${text([code, id, length >> 8, length])}${text(body)}`);
  }

  async feedFrame(hex) {
    const before = this.sent.length;
    this.link.receive(bytes(hex));
    await this.clock.run();
    return this.sent.slice(before);
  }

  /** Replies to the link's latest Configure-Request; an Ack by default. */
  reply(protocol, code = ACK, data = this.last(protocol, REQUEST).data) {
    return this.feed(protocol, code, data, this.last(protocol, REQUEST).id);
  }

  async negotiate(protocol, options = '') {
    await this.feed(protocol, REQUEST, options);
    await this.reply(protocol);
    return this;
  }

  openLcp(options = '') {
    this.link.open();
    return this.negotiate(LCP, options);
  }

  /** For an answerer that asks for no authentication. */
  async bringUp(lcpOptions = '') {
    await this.openLcp(lcpOptions);
    return this.negotiate(IPCP, '0306 0a010001');
  }

  sendPap(name, password, id) {
    return this.feed(PAP, REQUEST, counted(text(name)) + counted(text(password)), id);
  }

  answerChallenge(name, password, { id, data } = this.last(CHAP, CHALLENGE)) {
    return this.feed(CHAP, RESPONSE, counted(md5(id, password, data.slice(2, 34))) + text(name), id);
  }

  /** Lets the link finish closing, checks that it has left nothing behind, and resolves to its end. */
  async end() {
    await this.clock.run(6000);
    expect(this.ends).toHaveLength(1);
    expect(this.leftAtEnd).toEqual([]);
    expect(this.stage.addresses).toEqual([]);
    expect(this.clock.pending).toBe(0);
    expect(this.isUp).toBe(false);
    return this.ends[0];
  }
}

/** Joins a caller and an answerer by a line, and opens both. `delay` 0 delivers from inside `transmit`. */
export function join(callerOptions, answererOptions, { delay = 10, copies = () => 1 } = {}) {
  const { clock = new SimulatedClock() } = callerOptions;
  const caller = new End({ clock, ...callerOptions });
  const answerer = new End({ clock, ...answererOptions });
  const towards = (end) => (frame) => {
    for (let left = copies(); left > 0; left--) {
      if (delay === 0) end.link.receive(frame);
      else clock.setTimeout(() => end.link.receive(frame), delay);
    }
  };
  caller.link.open();
  answerer.link.open();
  caller.line = towards(answerer);
  answerer.line = towards(caller);
  for (const end of [caller, answerer]) end.line(end.frames[0]);
  return { clock, caller, answerer };
}

/** The options for `join` with which the caller proves itself by `forward`, and the answerer by `backward`. */
export function sites(forward, backward) {
  const outbound = (method, outboundName) => (method === 'disabled' ? {} : { outboundName, outboundMethods: [method] });
  return [
    {
      calls: peer('office', { inbound: backward, ...outbound(forward, 'zoë') }),
      passwords: { outbound: 'first', inbound: 'second' },
    },
    {
      users: [peer('zoë', { inbound: forward, ...outbound(backward, 'office') })],
      passwords: { inbound: 'first', outbound: 'second' },
    },
  ];
}
