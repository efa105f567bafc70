import { getHeapStatistics } from 'node:v8';
import type { Stage } from '../../machines/stage.js';
import { header } from '../../wire/capi/header.js';
import { Subcommand } from '../../wire/capi/table.js';
import type { Mesh } from '../threads/mesh.js';
import type { Service } from '../threads/rpc.js';
import { type Histogram, newHistogram, observe } from './exposition.js';

/** Milliseconds between two samples of the event loop's lag. */
const LAG_INTERVAL = 100;
const LAG_BOUNDS = [0.002, 0.005, 0.01, 0.02, 0.05, 0.1, 0.5, 1];

export interface Reading {
  readonly thread: number;
  readonly actors: number;
  readonly heap: number;
  readonly backlog: number;
  /** In seconds. */
  readonly lag: Histogram;
  /** Of DATA_B3 payloads, by controller. */
  readonly bytes: ReadonlyMap<number, { sent: number; received: number }>;
}

/** Offered by every thread. */
export const METERS: Service<{ read(): Reading }> = { name: 'meters' };

/** What one thread counts. Its lag is sampled from the first reading on, so an unread thread can sleep. */
export class Meters {
  /** Trace entries that were dropped since the last one that was not. */
  untraced = 0;
  private readonly bytes = new Map<number, { sent: number; received: number }>();
  private readonly lag = newHistogram(LAG_BOUNDS);
  private sampler: NodeJS.Timeout | undefined;

  constructor(stage: Stage, mesh: Mesh) {
    mesh.services.provide(METERS, {
      read: () => {
        if (!this.sampler) this.sampleLag();
        const { lag, bytes } = this;
        const heap = getHeapStatistics().used_heap_size;
        return { thread: mesh.thread, actors: stage.actors.length, heap, backlog: mesh.backlog, lag, bytes };
      },
    });
  }

  countData(controller: number, message: Uint8Array): void {
    const subcommand = header.subcommand(message);
    if (subcommand !== Subcommand.REQ && subcommand !== Subcommand.IND) return;
    let bytes = this.bytes.get(controller);
    if (!bytes) this.bytes.set(controller, (bytes = { sent: 0, received: 0 }));
    if (subcommand === Subcommand.REQ) bytes.sent += header.dataLength(message);
    else bytes.received += header.dataLength(message);
  }

  close(): void {
    clearTimeout(this.sampler);
  }

  private sampleLag(): void {
    const due = performance.now() + LAG_INTERVAL;
    this.sampler = setTimeout(() => {
      observe(this.lag, Math.max(0, performance.now() - due) / 1000);
      this.sampleLag();
    }, LAG_INTERVAL).unref();
  }
}
