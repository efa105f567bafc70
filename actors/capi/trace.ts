import { parseMessage } from '../../wire/capi/codec.js';
import { formatMessage } from '../../wire/capi/format.js';
import { controllerOf, header } from '../../wire/capi/header.js';
import { CapiError } from '../../wire/capi/info.js';
import { Command } from '../../wire/capi/table.js';
import type { ThreadContext } from '../context.js';
import { MAIN_THREAD } from '../threads/mesh.js';
import { MAX_CONTROLLERS } from './board.js';
import { TRACE } from './services.js';

const Level = { OFF: 0, CONTROL: 1, DATA: 2 } as const;

export interface TraceOptions {
  /** By default, all. */
  readonly controller?: number;
  /** Show parameters, not only names and addresses. */
  readonly full?: boolean;
  /** Show DATA_B3 messages too. Their payload never leaves its thread: it may hold a password. */
  readonly data?: boolean;
}

/** The controller's half. A reader that falls behind loses lines, and never slows a call. */
export function trace({ board, mesh }: ThreadContext, controller: number, message: Uint8Array): void {
  if (board.traceLevel(controller) < levelOf(message) || !mesh.hasRoom(MAIN_THREAD)) return;
  mesh.tell(MAIN_THREAD, TRACE).message(message.subarray(0, header.length(message)));
}

/** The main thread's half. */
export class Tracer {
  private readonly readers = new Set<TraceOptions & { onLine: (line: string) => void }>();

  constructor(private readonly context: ThreadContext) {
    context.mesh.services.provide(TRACE, { message: (bytes) => this.show(bytes) });
  }

  /** Returns a function that stops it. */
  start(options: TraceOptions, onLine: (line: string) => void): () => void {
    const reader = { ...options, onLine };
    this.readers.add(reader);
    this.publishLevels();
    return () => {
      this.readers.delete(reader);
      this.publishLevels();
    };
  }

  private show(bytes: Uint8Array): void {
    const message = parseMessage(bytes);
    for (const reader of this.readers) {
      if (wants(reader, controllerOf(header.address(bytes))) < levelOf(bytes)) continue;
      reader.onLine(message instanceof CapiError ? message.message : formatMessage(message, { full: reader.full }));
    }
  }

  private publishLevels(): void {
    for (let controller = 1; controller <= MAX_CONTROLLERS; controller++) {
      const levels = [...this.readers].map((reader) => wants(reader, controller));
      this.context.board.setTraceLevel(controller, Math.max(Level.OFF, ...levels));
    }
  }
}

function wants({ controller, data }: TraceOptions, number: number): number {
  if (controller !== undefined && controller !== number) return Level.OFF;
  return data ? Level.DATA : Level.CONTROL;
}

function levelOf(message: Uint8Array): number {
  return header.command(message) === Command.DATA_B3 ? Level.DATA : Level.CONTROL;
}
