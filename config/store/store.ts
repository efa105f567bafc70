// The contract between the database and the places that keep it.
import { randomUUID } from 'node:crypto';
import { errorText } from '../../wire/error-text.js';
import { ConfigError } from '../errors.js';
import { applyPatch, readPatch } from '../schema/objects.js';
import { isMap } from '../schema/values.js';
import { isObjectType, type ObjectType, type Values } from '../schema.js';

/** The version of the stored format that this release reads and writes. */
export const FORMAT = 1;
export const PRODUCT_ID = 1;

export type Warn = (message: string, fields: Record<string, string | number>) => void;

/** Switches that are stored with the configuration, but are no part of its files. */
export interface Flags {
  /** The command and the web page may change nothing. */
  readonly locked: boolean;
  /** They may not change the router's part. */
  readonly routerLocked: boolean;
  /** Users may dial in. */
  readonly accessServerEnabled: boolean;
}

/** Names one state of a store. */
export interface Head {
  /** Random for each commit, since after a fail-over two different states can have the same revision. */
  readonly stamp: string;
  /** The time of the store's first commit, in milliseconds. */
  readonly born: number;
  readonly revision: number;
  readonly nextId: number;
  readonly flags: Flags;
}

export const EMPTY_HEAD: Head = {
  stamp: '',
  born: 0,
  revision: 0,
  nextId: PRODUCT_ID + 1,
  flags: Object.freeze({ locked: false, routerLocked: false, accessServerEnabled: true }),
};

export function nextHead(head: Head): Head {
  return { ...head, stamp: randomUUID(), born: head.born || Date.now(), revision: head.revision + 1 };
}

export interface StoredObject {
  readonly id: number;
  readonly type: ObjectType;
  /** Where a filter rule that has been moved sorts; any other object sorts by its ID. */
  readonly position?: number;
  readonly values: Values;
}

/** The way to a new state. Without `deleted`, `objects` is all that there is. */
export interface Update {
  readonly head: Head;
  readonly objects: readonly StoredObject[];
  readonly deleted?: readonly number[];
}

export interface Snapshot {
  readonly head: Head;
  readonly objects: ReadonlyMap<number, StoredObject>;
}

/** The exclusive right to have the configuration open. It ends with its holder's process at the latest. */
export interface ConfigLock {
  release(): Promise<void>;
}

export interface Store {
  /** Where it is, for messages: without credentials. */
  readonly location: string;
  /** What has changed since `known`, or undefined if nothing has. */
  read(known: Head): Promise<Update | undefined>;
  /** Applies the update, atomically, if the store is still in the state `base`. */
  commit(base: Snapshot, update: Required<Update>): Promise<boolean>;
  /** Calls back when another process may have committed. It is a hint, and may be missed. */
  watch(onCommit: () => void): void;
  /** Undefined if the lock is held already. */
  lock(): Promise<ConfigLock | undefined>;
  close(): Promise<void>;
}

/** Runs an operation on a store, and gives whatever goes wrong as a store failure that names it. */
export async function atStore<T>(location: string, operation: () => Promise<T>): Promise<T> {
  try {
    return await operation();
  } catch (error) {
    // JSON.parse quotes the text around a fault, and that may be a password.
    const problem = error instanceof SyntaxError ? 'the stored data is damaged' : errorText(error);
    throw new ConfigError('store', `${location}: ${problem}`);
  }
}

export function checkFormat(format: unknown): void {
  if (format === FORMAT) return;
  if (!Number.isInteger(format)) throw new SyntaxError();
  throw new Error(`it has format ${Number(format)}, and this release of Capitan reads only format ${FORMAT}`);
}

export function decodeHead(data: unknown): Head {
  const isLike = <T extends object>(model: T, candidate: unknown): candidate is T =>
    isMap(candidate) && Object.entries(model).every(([name, value]) => typeof candidate[name] === typeof value);
  if (!isLike(EMPTY_HEAD, data) || !isLike(EMPTY_HEAD.flags, data.flags)) throw new SyntaxError();
  return { ...data, flags: Object.freeze(data.flags) };
}

/** Stored objects are checked like any input: to ignore a setting that a later release wrote could be unsafe. */
export function decodeObject(data: unknown): StoredObject {
  if (!isMap(data) || typeof data.id !== 'number') throw new SyntaxError();
  const { id, type, position } = data;
  try {
    if (!isObjectType(type)) throw new Error('unknown type');
    const values = applyPatch(type, {}, readPatch(type, data.values));
    return typeof position === 'number' ? { id, type, position, values } : { id, type, values };
  } catch (error) {
    throw new Error(`object ${id} is damaged, or was written by a newer release (${errorText(error)})`);
  }
}
