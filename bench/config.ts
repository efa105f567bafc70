import { mkdtemp, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { type ConfigDatabase, openDatabase } from '../config/database.js';
import { readConfigFile } from '../config/file.js';
import { startRedis } from '../test/peers/redis.js';
import type { Row } from './row.js';

const FEW = 10_000;
const MANY = 100_000;
/** A cost that grew with the number of users would be ten times as high; this leaves room for noise. */
const FLAT = 2;

type Open = (users: number) => Promise<ConfigDatabase>;

/** Each cost with 100,000 users, beside the same with 10,000. */
export async function benchConfig(): Promise<Row[]> {
  const folder = await mkdtemp(join(tmpdir(), 'capitan-bench-'));
  const warn = (): void => {};
  try {
    const rows = await benchStore(
      'file store',
      folder,
      (users) => openDatabase({ stateDir: join(folder, `${users}`), warn }),
      lookUps,
    );
    const redis = await startRedis(() => ['save ""']).catch(() => undefined);
    if (!redis) {
      console.warn('skipped: the Redis benchmarks (apt-get install redis-server)');
      return rows;
    }
    const open: Open = (users) => openDatabase({ redis: `${redis.url}?prefix=${users}:`, warn });
    return [...rows, ...(await benchStore('Redis', folder, open, commits).finally(() => redis.close()))];
  } finally {
    await rm(folder, { recursive: true });
  }
}

interface Operation {
  name: string;
  count: number;
  run(database: ConfigDatabase, round: number): unknown;
}

/** Both databases are asked for the same names, so that only their size differs. */
const lookUps: Operation = {
  name: 'Login look-up',
  count: 20_000,
  run(database) {
    for (let turn = 0; turn < this.count; turn++) {
      database.loginNeeds('users');
      if (!database.findLogin(`user${(turn * 7919) % FEW}`)) throw new Error('a user is missing');
    }
  },
};

const commits: Operation = {
  name: 'One commit',
  count: 200,
  async run(database, round) {
    for (let turn = 0; turn < this.count; turn++) {
      await database.transaction((draft) => draft.update('users', `user${turn}`, { comment: `round ${round}` }));
    }
  },
};

async function benchStore(store: string, folder: string, open: Open, operation: Operation): Promise<Row[]> {
  const [few, many] = [await open(FEW), await open(MANY)];
  try {
    // A reading that is not counted, so that the smaller import does not pay for the compiler's warm-up.
    await readConfigFile(await writeUsers(folder, FEW));
    const importFew = await timeImport(few, await writeUsers(folder, FEW));
    const importMany = await timeImport(many, await writeUsers(folder, MANY));

    let [bestFew, bestMany] = [Number.POSITIVE_INFINITY, Number.POSITIVE_INFINITY];
    for (let round = 0; round < 7; round++) {
      bestFew = Math.min(bestFew, (await time(() => operation.run(few, round))) / operation.count);
      bestMany = Math.min(bestMany, (await time(() => operation.run(many, round))) / operation.count);
    }
    return [
      row(`Import of a YAML file, ${store}`, importMany / 1000, importFew / 1000, 's', 15),
      row(`${operation.name}, ${store}`, bestMany * 1000, bestFew * 1000, 'µs', FLAT),
    ];
  } finally {
    await Promise.all([few.close(), many.close()]);
  }
}

async function writeUsers(folder: string, count: number): Promise<string> {
  const path = join(folder, 'users.yaml');
  const users = Array.from(
    { length: count },
    (_, index) => `  - { name: user${index}, inboundPassword: pw-${index} }\n`,
  );
  await writeFile(path, `users:\n${users.join('')}`);
  return path;
}

function timeImport(database: ConfigDatabase, path: string): Promise<number> {
  return time(async () => database.import(await readConfigFile(path)));
}

async function time(work: () => unknown): Promise<number> {
  const start = performance.now();
  await work();
  return performance.now() - start;
}

function row(name: string, many: number, few: number, unit: string, limit: number): Row {
  return {
    name,
    value: `${many.toPrecision(3)} ${unit} with 100,000 users`,
    baseline: `${few.toPrecision(3)} ${unit} with 10,000`,
    ratio: many / few,
    target: `at most ${limit}`,
    met: many / few <= limit,
  };
}
