import { hex } from '../../wire/bytes.js';
import { parseMessage } from '../../wire/capi/codec.js';
import { formatMessage } from '../../wire/capi/format.js';
import { controllerOf, header, plciOf } from '../../wire/capi/header.js';
import { CapiError } from '../../wire/capi/info.js';
import { Command } from '../../wire/capi/table.js';
import { describeFrame } from '../../wire/ppp/format.js';
import { type Frame, isControl } from '../../wire/ppp/frame.js';
import type { ThreadContext } from '../context.js';
import { masked } from '../ppp/mask.js';
import { MAIN_THREAD } from '../threads/mesh.js';
import type { Service } from '../threads/rpc.js';
import { MAX_CONTROLLERS } from './board.js';

/** Each level has all that the one before has. Only at the last does the payload of a PPP frame leave its thread. */
const Level = { OFF: 0, CONTROL: 1, DATA: 2, PAYLOAD: 3 } as const;

export type Direction = 'sent' | 'received';

export interface TraceOptions {
  /** By default, all. */
  readonly controller?: number;
  /** Only the call that has this PLCI. */
  readonly plci?: number;
  /** Only these, such as `CAPI`, `LCP` or `CHAP`. `PPP` is all but the first. */
  readonly protocols?: readonly string[];
  /** Show the parameters of CAPI messages, not only names and addresses. */
  readonly full?: boolean;
  /** Show DATA_B3 messages and PPP's data frames too, but not their payload: it may hold a password. */
  readonly data?: boolean;
}

export interface ReaderOptions extends TraceOptions {
  /** Also give each PPP frame as it was on the line. With `data`, that includes payloads. */
  readonly capture?: boolean;
}

export interface TraceEntry {
  /** Milliseconds since 1970. */
  readonly time: number;
  readonly text: string;
  /** So many entries before this one were lost. */
  readonly lost: number;
  /** A PAP password is masked. */
  readonly frame?: { readonly plci: number; readonly direction: Direction; readonly bytes: Uint8Array };
}

interface Traced {
  readonly time: number;
  readonly lost: number;
  readonly level: number;
  readonly address: number;
  readonly protocol: string;
  /** A CAPI message without its payload, or a PPP frame in words. */
  readonly content: Uint8Array | string;
  readonly frame?: TraceEntry['frame'];
}

/** Offered by the main thread. */
const TRACE: Service<{ show(traced: Traced): void }> = { name: 'trace' };

/** The controller's half: it sees every message to and from the applications. */
export function trace(context: ThreadContext, controller: number, message: Uint8Array): void {
  const level = header.command(message) === Command.DATA_B3 ? Level.DATA : Level.CONTROL;
  if (level === Level.DATA) context.meters.countData(controller, message);
  else context.calls.message(controller, message);
  if (context.board.traceLevel(controller) < level) return;
  const content = message.subarray(0, header.length(message));
  post(context, { level, address: header.address(message), protocol: 'CAPI', content });
}

/** `onLine` is absent for a packet that passed inside another frame. */
export function traceFrame(
  context: ThreadContext,
  plci: number,
  direction: Direction,
  frame: Frame,
  onLine: Uint8Array | undefined,
): void {
  const wanted = context.board.traceLevel(controllerOf(plci));
  const level = isControl(frame.protocol) ? Level.CONTROL : Level.DATA;
  if (wanted < level) return;
  const { protocol, label, detail } = describeFrame(frame);
  const content = `${label} ${direction} plci=0x${hex(plci, 4)} ${detail}`;
  const bytes = onLine && (level === Level.CONTROL || wanted === Level.PAYLOAD) ? masked(onLine) : undefined;
  post(context, { level, address: plci, protocol, content, frame: bytes && { plci, direction, bytes } });
}

/** A main thread that falls behind loses entries, and never slows a call. */
function post({ mesh, meters }: ThreadContext, traced: Omit<Traced, 'time' | 'lost'>): void {
  const hasRoom = mesh.hasRoom(MAIN_THREAD);
  if (hasRoom) mesh.tell(MAIN_THREAD, TRACE).show({ ...traced, time: Date.now(), lost: meters.untraced });
  meters.untraced = hasRoom ? 0 : meters.untraced + 1;
}

interface Reader extends ReaderOptions {
  /** False if it has no room for the entry. */
  readonly take: (entry: TraceEntry) => boolean;
  lost: number;
}

/** The main thread's half. */
export class Tracer {
  private readonly readers = new Set<Reader>();

  constructor(private readonly context: ThreadContext) {
    context.mesh.services.provide(TRACE, { show: (traced) => this.show(traced) });
  }

  /** Also for the calls in progress. Returns a function that stops it. */
  start(options: ReaderOptions, take: Reader['take']): () => void {
    const reader = { ...options, protocols: options.protocols?.map((name) => name.toUpperCase()), take, lost: 0 };
    this.readers.add(reader);
    this.publishLevels();
    return () => {
      this.readers.delete(reader);
      this.publishLevels();
    };
  }

  private show({ time, lost, level, address, protocol, content, frame }: Traced): void {
    for (const reader of this.readers) {
      const { plci = plciOf(address), protocols = [protocol], full, capture } = reader;
      reader.lost += lost;
      if (wants(reader, controllerOf(address)) < level || plci !== plciOf(address)) continue;
      if (!protocols.includes(protocol) && (protocol === 'CAPI' || !protocols.includes('PPP'))) continue;
      const entry = { time, text: textOf(content, full), lost: reader.lost, frame: capture ? frame : undefined };
      reader.lost = reader.take(entry) ? 0 : reader.lost + 1;
    }
  }

  private publishLevels(): void {
    for (let controller = 1; controller <= MAX_CONTROLLERS; controller++) {
      const levels = [...this.readers].map((reader) => wants(reader, controller));
      this.context.board.setTraceLevel(controller, Math.max(Level.OFF, ...levels));
    }
  }
}

function wants({ controller, plci, data, capture }: ReaderOptions, number: number): number {
  if ((controller ?? number) !== number || controllerOf(plci ?? number) !== number) return Level.OFF;
  if (!data) return Level.CONTROL;
  return capture ? Level.PAYLOAD : Level.DATA;
}

function textOf(content: Traced['content'], full: boolean | undefined): string {
  if (typeof content === 'string') return content;
  const message = parseMessage(content);
  return message instanceof CapiError ? message.message : formatMessage(message, { full });
}
