// Configuration options as data, and the rules of RFC 1661 sections 5.1 to 5.4 for bargaining over them.

import { concat, equalBytes } from '../../wire/bytes.js';
import { Code, type ControlPacket, encodeOptions, type Option, parseOptions } from '../../wire/ppp/control.js';

/** Configure-Naks that we send in a row before they turn into Configure-Rejects. */
const MAX_FAILURE = 5;

/** Bytes are a Configure-Nak that suggests them. */
export type Judgement = 'ack' | 'reject' | Uint8Array;

export interface OptionRule {
  readonly type: number;
  readonly name: string;
  /** Of the value; left out if it varies. */
  readonly length?: number;
  /** What we ask for. Undefined leaves the option out. `earlier` are the options before it in the request. */
  request(earlier: readonly Option[]): Uint8Array | undefined;
  /** The peer would rather that we asked for this. Without it, a Configure-Nak counts as a Configure-Reject. */
  suggested?(value: Uint8Array): void;
  /** The peer asks for this, as one option of `request`. */
  judge(value: Uint8Array, request: readonly Option[]): Judgement;
  /** The peer left the option out: a value with which to prompt it. */
  prompt?(naksSent: number): Uint8Array | undefined;
}

/** Values by option type. */
export type Agreed = ReadonlyMap<number, Uint8Array>;

function includes(options: readonly Option[], type: number): boolean {
  return options.some((option) => option.type === type);
}

function agreed(data: Uint8Array): Agreed {
  return new Map(parseOptions(concat(data))?.map(({ type, value }) => [type, value]));
}

export function encodeAgreed(options: Agreed): Uint8Array {
  return encodeOptions([...options].map(([type, value]) => ({ type, value })));
}

/** Both sides' positions in one protocol's negotiation. */
export class Bargain {
  /** What the peer last acknowledged. */
  ours: Agreed = new Map();
  /** What we last acknowledged. */
  theirs: Agreed = new Map();
  /** Configure-Naks received since the last Configure-Ack. */
  naksReceived = 0;
  /** The names of the options in the last of them. */
  disputed: readonly string[] = [];

  private naksSent = 0;
  /** The value that we had asked for, by type. An option whose value changes for another reason is tried again. */
  private readonly rejected = new Map<number, Uint8Array>();
  private outstanding: { id: number; options: readonly Option[] } | undefined;

  constructor(private readonly rules: readonly OptionRule[]) {}

  /** Our next Configure-Request. From now on, replies to earlier ones are stale. */
  request(id: number): ControlPacket {
    const options: Option[] = [];
    for (const rule of this.rules) {
      const [value, rejected] = [rule.request(options), this.rejected.get(rule.type)];
      if (value && !(rejected && equalBytes(value, rejected))) options.push({ type: rule.type, value });
    }
    this.outstanding = { id, options };
    return { code: Code.configureRequest, id, data: encodeOptions(options) };
  }

  /** Takes in a Configure-Ack, -Nak or -Reject. False, and without effect, if it is stale or invalid. */
  takeReply({ code, id, data }: ControlPacket): boolean {
    const options = parseOptions(data);
    if (!options || this.outstanding?.id !== id) return false;
    const asked = this.outstanding.options;
    const isNamed = ({ type }: Option): boolean => includes(options, type);

    if (code === Code.configureAck) {
      if (!equalBytes(data, encodeOptions(asked))) return false;
      this.ours = agreed(data);
      this.naksReceived = 0;
    } else if (code === Code.configureReject) {
      if (options.length === 0 || !options.every(({ type }) => includes(asked, type))) return false;
      for (const { type, value } of asked.filter(isNamed)) this.rejected.set(type, value);
    } else {
      this.takeNak(asked.filter(isNamed), options);
    }
    this.outstanding = undefined;
    return true;
  }

  /** The reply that the peer's Configure-Request earns; undefined if it is malformed. */
  judge({ id, data }: ControlPacket): ControlPacket | undefined {
    const options = parseOptions(data);
    if (!options) return undefined;
    const mayNak = this.naksSent < MAX_FAILURE;
    const rejects: Option[] = [];
    const naks: Option[] = [];
    const acks: Option[] = [];
    for (const option of options) {
      // An option has one value, and of several the first is the peer's favourite.
      const rule = includes(acks, option.type) ? undefined : this.ruleFor(option);
      const judgement = rule?.judge(option.value, options) ?? 'reject';
      if (judgement === 'ack') acks.push(option);
      else if (judgement === 'reject' || !mayNak) rejects.push(option);
      else naks.push({ type: option.type, value: judgement });
    }
    if (rejects.length > 0) return { code: Code.configureReject, id, data: encodeOptions(rejects) };
    if (mayNak) naks.push(...this.prompts(options));
    if (naks.length > 0) return { code: Code.configureNak, id, data: encodeOptions(naks) };
    return { code: Code.configureAck, id, data };
  }

  /** The automaton has sent a reply from `judge`; in some states it does not. */
  replied({ code, data }: ControlPacket): void {
    if (code === Code.configureNak) this.naksSent++;
    if (code !== Code.configureAck) return;
    this.naksSent = 0;
    this.theirs = agreed(data);
  }

  private takeNak(refused: readonly Option[], suggestions: readonly Option[]): void {
    this.naksReceived++;
    this.disputed = this.rules.filter(({ type }) => includes(refused, type)).map(({ name }) => name);
    for (const { type, value } of refused) {
      const suggestion = suggestions.find((option) => option.type === type && this.ruleFor(option));
      const rule = suggestion && this.ruleFor(suggestion);
      if (suggestion && rule?.suggested) rule.suggested(suggestion.value);
      else this.rejected.set(type, value);
    }
  }

  private prompts(present: readonly Option[]): Option[] {
    return this.rules.flatMap((rule) => {
      const value = includes(present, rule.type) ? undefined : rule.prompt?.(this.naksSent);
      return value ? [{ type: rule.type, value }] : [];
    });
  }

  private ruleFor({ type, value }: Option): OptionRule | undefined {
    return this.rules.find((rule) => rule.type === type && (rule.length ?? value.length) === value.length);
  }
}
