import type { Clock } from '../stage.js';

const MAX_PACKETS = 64;
const MAX_BYTES = 64 * 1024;
const MAX_AGE_MS = 30_000;

/** The packets that wait for one line, oldest first. */
export class Waiting<Item extends { readonly packet: { readonly bytes: Uint8Array } }> {
  /** A line has been asked for on their behalf. */
  hasDemanded = false;
  private entries: { readonly item: Item; readonly expires: number }[] = [];
  private timer: unknown;

  constructor(
    private readonly clock: Clock,
    private readonly onExpiry: (item: Item) => void,
  ) {}

  /** False if there is no room. */
  add(item: Item): boolean {
    const bytes = this.entries.reduce((sum, entry) => sum + entry.item.packet.bytes.length, item.packet.bytes.length);
    if (this.entries.length >= MAX_PACKETS || bytes > MAX_BYTES) return false;
    this.entries.push({ item, expires: this.clock.now() + MAX_AGE_MS });
    if (this.entries.length === 1) this.watch();
    return true;
  }

  /** Removes the packets that `isWanted` picks, or all. Whatever comes next asks for a line anew. */
  take(isWanted: (item: Item) => boolean = () => true): Item[] {
    this.hasDemanded = false;
    return this.remove(({ item }) => isWanted(item));
  }

  private remove(isWanted: (entry: { item: Item; expires: number }) => boolean): Item[] {
    const taken = this.entries.filter(isWanted);
    this.entries = this.entries.filter((entry) => !taken.includes(entry));
    this.watch();
    return taken.map(({ item }) => item);
  }

  private watch(): void {
    if (this.timer !== undefined) this.clock.clearTimeout(this.timer);
    const [oldest] = this.entries;
    this.timer = oldest && this.clock.setTimeout(() => this.expire(), oldest.expires - this.clock.now());
  }

  private expire(): void {
    // In case the dial was lost: a steady stream would otherwise never ask again.
    this.hasDemanded = false;
    this.remove(({ expires }) => expires <= this.clock.now()).forEach(this.onExpiry);
  }
}
