/** A queue for the data path, in a ring. An array drops and regrows its store each time that `shift` empties it. */
export class Fifo<Item> {
  length = 0;
  /** Its size is 0 or a power of two. */
  private ring: (Item | undefined)[] = [];
  private start = 0;

  get first(): Item | undefined {
    return this.length > 0 ? this.ring[this.start] : undefined;
  }

  push(item: Item): void {
    if (this.length === this.ring.length) this.grow();
    this.ring[(this.start + this.length++) & (this.ring.length - 1)] = item;
  }

  shift(): Item | undefined {
    if (this.length === 0) return undefined;
    const item = this.ring[this.start];
    this.ring[this.start] = undefined;
    this.start = (this.start + 1) & (this.ring.length - 1);
    this.length--;
    return item;
  }

  dropLast(): void {
    if (this.length > 0) this.ring[(this.start + --this.length) & (this.ring.length - 1)] = undefined;
  }

  clear(): void {
    this.ring = [];
    this.start = this.length = 0;
  }

  private grow(): void {
    const { ring, start, length } = this;
    this.ring = [...ring.slice(start), ...ring.slice(0, start), ...Array.from<undefined>({ length: length || 2 })];
    this.start = 0;
  }
}
