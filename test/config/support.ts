import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { openDatabase } from '../../config/database.js';
import { startRedis } from '../peers/redis.js';
import { built } from '../support/built.js';

export const sample = (name) => fileURLToPath(new URL(`samples/${name}`, import.meta.url));
export const names = (objects) => objects.map(({ name }) => name);
export const addUser = (database, name, more = {}) =>
  database.transaction((draft) => draft.create('users', { name, ...more }));

/** A database that closes with the test, and keeps its warnings and changes. */
export async function open(options = {}) {
  const warnings: string[] = [];
  const changes: string[] = [];
  const warn = (message, fields) => warnings.push(`${message} ${JSON.stringify(fields)}`);
  const database = await openDatabase({ ...options, warn });
  database.on('change', (made) => changes.push(...made.map(({ kind, type, key }) => `${kind} ${type} ${String(key)}`)));
  onTestFinished(() => database.close());
  return Object.assign(database, { warnings, changes });
}

export async function openWith(document) {
  const database = await open();
  await database.import(document);
  database.changes.length = 0;
  return database;
}

export async function redisServer(settings?) {
  const server = await startRedis(settings);
  onTestFinished(() => server.close());
  return server;
}

/** Runs a task of other-process.ts, and resolves once it has the store open. */
export async function otherProcess(task, options) {
  const script = built('test/config/other-process.ts');
  const child = spawn(process.execPath, [script, task, JSON.stringify(options)], {
    stdio: ['pipe', 'pipe', 'inherit'],
  });
  const exited = once(child, 'exit');
  const kill = async () => {
    child.kill('SIGKILL');
    await exited;
  };
  onTestFinished(kill);
  const lines = createInterface(child.stdout)[Symbol.asyncIterator]();
  const nextLine = async () => (await lines.next()).value;
  await nextLine();
  return { kill, exited, nextLine, go: () => child.stdin.write('\n') };
}
