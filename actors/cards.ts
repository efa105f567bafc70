import { isDeepStrictEqual } from 'node:util';
import type { ConfigChange, ConfigDatabase } from '../config/database.js';
import type { ConfigObject } from '../config/schema.js';
import { type Log } from '../machines/stage.js';
import { errorText } from '../wire/error-text.js';
import type { Registry } from './capi/registry.js';

type ConfiguredCard = ConfigObject<'controllers'>;

/** Keeps the attached controllers as the configuration has them, without disturbing a call. */
export class Cards {
  private readonly attached = new Map<number, ConfiguredCard>();
  /** The controllers that are being brought into line. */
  private readonly busy = new Set<number>();
  private isClosed = false;

  constructor(
    private readonly config: ConfigDatabase,
    private readonly registry: Registry,
    private readonly log: Log,
  ) {}

  /** Fails if a controller cannot be attached. Later failures are logged, and tried again at the next change. */
  async start(): Promise<void> {
    this.config.on('change', this.onChange);
    const results = await Promise.allSettled(this.config.controllers.map(({ number }) => this.align(number)));
    for (const result of results) if (result.status === 'rejected') throw result.reason;
  }

  close(): void {
    this.isClosed = true;
    this.config.off('change', this.onChange);
  }

  private readonly onChange = (changes: readonly ConfigChange[]): void => {
    if (!changes.some(({ type }) => type === 'controllers')) return;
    const configured = this.config.controllers.map(({ number }) => number);
    for (const controller of new Set([...this.attached.keys(), ...configured])) {
      this.align(controller).catch((error: unknown) => {
        if (!this.isClosed) this.log('error', 'controller not changed', { controller, error: errorText(error) });
      });
    }
  };

  private async align(number: number): Promise<void> {
    if (this.busy.has(number)) return;
    this.busy.add(number);
    try {
      while (!this.isClosed && (await this.step(number)));
    } finally {
      this.busy.delete(number);
    }
  }

  /** Whether there was anything to do. */
  private async step(number: number): Promise<boolean> {
    const { registry, attached } = this;
    const [present, wanted] = [attached.get(number), this.config.controller(number)];
    if (isDeepStrictEqual(forDriver(present), forDriver(wanted))) return false;
    if (wanted && !present) {
      await registry.addCard(wanted);
      attached.set(number, wanted);
    } else if (wanted && (await registry.reconfigure(wanted))) attached.set(number, wanted);
    else {
      this.log('info', 'controller takes no more calls, and is detached when the last has ended', {
        controller: number,
      });
      await registry.retire(number);
      attached.delete(number);
    }
    return true;
  }
}

/** Without the attributes that mean nothing to a driver. */
function forDriver(card: ConfiguredCard | undefined): object | undefined {
  return card && { ...card, id: 0, hostName: '', ignoreIncomingCalls: false };
}
