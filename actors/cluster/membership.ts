import { randomUUID } from 'node:crypto';
import { EventEmitter } from 'node:events';
import { type Log } from '../../machines/stage.js';
import { errorText } from '../../wire/error-text.js';
import type { Register } from './register.js';
import { BEAT, JOIN, LEAVE } from './scripts.js';

const BEAT_INTERVAL = 1000;
const BEATS_PER_REFRESH = 10;
/** The other hosts find a new Redis within this many: an attempt to connect takes 4 s at most. */
const BEATS_TO_SETTLE = 5;

interface MembershipEvents {
  /** Redis may have lost anything since the last time. */
  joined: [];
  /** Another process has taken the name, and with it the addresses. */
  ousted: [];
  /** Redis takes writes. */
  beat: [];
  refresh: [];
}

/** This host's entry in the register. It is made anew on each connection, and whenever Redis no longer has it. */
export class Membership extends EventEmitter<MembershipEvents> {
  /** The channel that only this process listens to. */
  readonly presence: string;
  /** The channel of all hosts. */
  readonly everyone: string;
  /** Unset while this host is cut off. */
  session: string | undefined;
  /** False for a while after Redis has restarted or failed over, since others may have lost claims to put back. */
  isSettled = true;
  private runId: string | undefined;
  private isCutOff = false;
  private isOusted = false;
  private timer: NodeJS.Timeout | undefined;
  private beatsToRefresh = BEATS_PER_REFRESH;
  private isBeating = false;

  constructor(
    readonly register: Register,
    readonly name: string,
    private readonly log: Log,
  ) {
    super();
    this.presence = register.key(`host:${randomUUID()}`);
    // Unlike keys, channels are common to all databases.
    this.everyone = register.key(`hosts:${register.address.options.db}`);
  }

  get isJoined(): boolean {
    return this.session !== undefined;
  }

  async start(): Promise<void> {
    await this.join();
    this.register.redis.on('close', () => (this.session = undefined)).on('ready', () => void this.beat());
    this.timer = setInterval(() => void this.beat(), BEAT_INTERVAL).unref();
  }

  /** Runs a script that works only for a member. */
  async script(source: string, ...inputs: (string | number)[]): Promise<unknown> {
    const { session } = this;
    if (session === undefined) throw new Error('this host is cut off from Redis');
    const reply = await this.register.script(source, this.name, session, ...inputs);
    if (reply !== null) return reply;
    if (this.session === session) this.session = undefined;
    throw new Error("Redis no longer has this host's entry");
  }

  /** Frees its addresses, so no connection may be left. */
  async leave(): Promise<void> {
    clearInterval(this.timer);
    this.timer = undefined;
    await this.script(LEAVE);
    this.session = undefined;
  }

  private async join(): Promise<void> {
    const { register, name, presence } = this;
    const session = randomUUID();
    await register.run((redis) => redis.subscribe(presence, this.everyone));
    const runId = await register.runId();
    if ((await register.script(JOIN, name, session, presence)) === 0) {
      if (this.timer && !this.isOusted) this.log('error', "another host has taken this one's name", { name });
      this.isOusted = true;
      this.emit('ousted');
      throw new Error(`another running host is named ${name}`);
    }
    if (this.timer && runId !== this.runId) this.isSettled = false;
    if (!this.isSettled) this.beatsToRefresh = BEATS_TO_SETTLE + 1;
    this.runId = runId;
    this.isOusted = false;
    this.session = session;
    this.emit('joined');
  }

  private async beat(): Promise<void> {
    if (this.isBeating || !this.timer) return;
    this.isBeating = true;
    const error = await (this.isJoined ? this.script(BEAT) : this.join()).then(() => undefined, errorText);
    this.isBeating = false;
    if (!this.timer) return;
    if (error && !this.isCutOff) this.log('warn', 'cut off from the other hosts', { error });
    if (!error && this.isCutOff) this.log('warn', 'back among the other hosts');
    this.isCutOff = error !== undefined;
    if (error) return;
    this.emit('beat');
    if (--this.beatsToRefresh > 0) return;
    this.beatsToRefresh = BEATS_PER_REFRESH;
    this.isSettled = true;
    this.emit('refresh');
  }
}
