import { getHeapStatistics, setFlagsFromString } from 'node:v8';
import { createContext, runInContext, runInNewContext } from 'node:vm';
import { seeded } from '../../support/random.js';
import { mutate } from './mutate.js';

/** A row of the table. */
export interface Parser {
  /** Valid inputs. Text is taken as UTF-8. */
  samples(): (Uint8Array | string)[];
  /** Gives something truthy that is no Error if it took the input. */
  parse?: (bytes: Uint8Array) => unknown;
  /** In place of `parse`, for one with state: makes a new one. That gives an Error once its stream is beyond repair. */
  open?(): (bytes: Uint8Array) => unknown;
  /** Whether an exception is how it refuses. By default, none is. */
  refuses?(error: Error): boolean;
  /** Bytes that one with state may hold, if that is more than 1 MiB. */
  holds?: number;
}

const INPUTS_PER_ROUND = 50;
const MEBIBYTE = 2 ** 20;
/** What one input of up to 64 KiB may add to memory, garbage included. */
const ALLOCATION_LIMIT = 128 * MEBIBYTE;
/** Milliseconds after which a round counts as hung. It is far above any round's need, even on a busy machine. */
const PATIENCE = 30_000;
const FLOOD = 3 * MEBIBYTE;

setFlagsFromString('--expose-gc');
const collectGarbage = runInNewContext('gc');

function memory() {
  const { used_heap_size, external_memory } = getHeapStatistics();
  return used_heap_size + external_memory;
}

function retained() {
  // The second collection waits for the buffers that the first has freed.
  collectGarbage();
  collectGarbage();
  return memory();
}

const context = createContext();

/** Unlike a timer, this ends a loop or a regular expression that never yields. */
const unlessHung = (work) => runInContext('work()', Object.assign(context, { work }), { timeout: PATIENCE });

export class Fuzzer {
  readonly samples: Uint8Array[];
  readonly counts = { inputs: 0, taken: 0, slowestMs: 0 };
  #parse;
  #input;

  constructor(
    private readonly name: string,
    private readonly parser: Parser,
  ) {
    this.samples = parser.samples().map((sample) => new Uint8Array(Buffer.from(sample)));
  }

  /** How many of the samples it takes, unchanged and in their order. */
  takeSamples() {
    this.#open();
    return this.samples.filter((sample) => this.#feed(sample)).length;
  }

  /** Throws if an input crashes it, hangs it or makes it allocate without bound. */
  round(seed) {
    const random = seeded(seed);
    this.#explain(seed, () => {
      this.#open();
      for (let left = INPUTS_PER_ROUND; left > 0; left--) {
        const input = mutate(this.samples, random);
        const [before, start] = [memory(), performance.now()];
        this.counts.taken += Number(this.#feed(input));
        this.counts.inputs++;
        this.counts.slowestMs = Math.max(this.counts.slowestMs, Math.round(performance.now() - start));
        if (memory() - before > ALLOCATION_LIMIT) throw new Error(`it allocated ${memory() - before} bytes`);
      }
    });
  }

  /**
   * Throws if one with state keeps what it is fed: the start of an input, and then a piece of it over and over. Gives
   * the bytes in use afterwards. Measuring is slow, so the next flood may take that as its `before`.
   */
  flood(seed, before?: number) {
    const random = seeded(seed);
    const input = mutate(this.samples, random);
    const at = random.below(input.length);
    const piece = input.subarray(at, at + 1 + random.below(8));
    const chunk = Buffer.alloc(4096, piece.length > 0 ? piece : 0);
    return this.#explain(seed, () => {
      this.#open();
      before ??= retained();
      this.#feed(input.subarray(0, at));
      for (let fed = 0; fed < FLOOD; fed += chunk.length) this.#feed(chunk);
      const held = retained() - before;
      if (held > MEBIBYTE + (this.parser.holds ?? 0)) throw new Error(`it holds ${held} bytes`);
      return before + held;
    });
  }

  #open() {
    this.#parse = this.parser.open?.() ?? this.parser.parse;
  }

  #feed(input) {
    this.#input = input;
    try {
      const result = this.#parse(new Uint8Array(input));
      if (result instanceof Error) this.#open();
      return Boolean(result) && !(result instanceof Error);
    } catch (error) {
      if (!this.parser.refuses?.(error)) throw error;
      return false;
    }
  }

  #explain(seed, work) {
    try {
      return unlessHung(work);
    } catch (cause) {
      const input = `${this.#input.length} bytes: ${Buffer.from(this.#input).toString('hex', 0, 200)}`;
      throw new Error(`${cause.message}\n  at ${input}\n  npm run fuzz -- --only '${this.name}' --seed ${seed}`, {
        cause,
      });
    }
  }
}
