// The folders of sites and trust centres. Reading is synchronous, so that no decision is overtaken by a later one.
import { createHash, randomBytes } from 'node:crypto';
import { existsSync, readdirSync, readFileSync, statSync } from 'node:fs';
import { mkdir, open, rename, rm } from 'node:fs/promises';
import { basename, dirname, join, resolve } from 'node:path';
import { isMap } from '../../config/schema/values.js';
import { replaceFile } from '../../config/store/file.js';
import { hasCode } from '../../config/store/folder-lock.js';
import { errorText } from '../../wire/error-text.js';
import { type Block, findBlocks } from './blocks.js';

const MARKER = 'capitan-pki.json';
const FORMAT = 1;
const MAX_FILES = 64;
const MAX_FILE_MEBIBYTES = 2;
const MAX_BLOCKS = 256;

/** The blocks of all files but hidden ones. Links are followed, and subfolders are not. */
export function readFolder(folder: string): Block[] {
  const blocks = listFiles(folder).flatMap(({ file }) => readBlocks(file));
  if (blocks.length > MAX_BLOCKS) throw new Error(`${folder} holds more than ${MAX_BLOCKS} certificates and keys`);
  return blocks;
}

export function readBlocks(file: string): Block[] {
  try {
    if (statSync(file).size > MAX_FILE_MEBIBYTES * 2 ** 20) throw new Error(`larger than ${MAX_FILE_MEBIBYTES} MiB`);
    const blocks = findBlocks(file, readFileSync(file));
    // A list that was overwritten must not pass for a folder that never had one.
    if (blocks.length === 0 && /(\.crl|\bcrl\.pem|\bcrl\.der)$/i.test(file)) throw new Error('it holds no list');
    return blocks;
  } catch (error) {
    throw new Error(`${file} cannot be read: ${errorText(error)}`);
  }
}

/** Reads the blocks of one kind. An error gets the name of the file. */
export function readEach<Value>(
  blocks: readonly Block[],
  kind: Block['kind'],
  read: (block: Block) => Value | Value[],
): Value[] {
  return blocks.flatMap((block) => {
    try {
      return block.kind === kind ? read(block) : [];
    } catch (error) {
      throw new Error(`the ${kind} in ${block.file} cannot be used: ${errorText(error)}`);
    }
  });
}

/** Changes whenever a file does. */
export function folderStamp(folder: string): string {
  return JSON.stringify(listFiles(folder));
}

/** Changes whenever a key or certificate does, and not with the revocation list. */
export function keysStamp(folder: string): string {
  const hash = createHash('sha256');
  for (const { kind, der } of readFolder(folder)) if (kind !== 'revocation list') hash.update(der);
  return hash.digest('hex');
}

/** Whether Capitan wrote the folder. Throws if it did so in another format. */
export function isMarked(folder: string): boolean {
  const file = join(folder, MARKER);
  if (!existsSync(file)) return false;
  const format = readFormat(file);
  if (format === FORMAT) return true;
  throw new Error(
    typeof format === 'number'
      ? `${folder} has format ${format}, and this version of Capitan reads format ${FORMAT}`
      : `${file} is damaged; it should hold {"format":${FORMAT}}`,
  );
}

export function assertUnused(folder: string): void {
  if (resolve(folder) === process.cwd()) throw new Error('give a new folder, not the current one');
  if (existsSync(folder) && (!statSync(folder).isDirectory() || readdirSync(folder).length > 0)) {
    throw new Error(`${folder} exists already, and nothing is overwritten; give a new or empty folder`);
  }
}

/** The folder appears whole or not at all, open to its owner only, and can replace only an empty one. */
export async function createFolder(folder: string, files: Readonly<Record<string, string>>): Promise<void> {
  const parent = dirname(resolve(folder));
  const draft = join(parent, `.capitan-pki-${randomBytes(6).toString('hex')}`);
  await mkdir(parent, { recursive: true });
  await mkdir(draft, { mode: 0o700 });
  try {
    for (const [name, text] of Object.entries({ ...files, [MARKER]: `{"format":${FORMAT}}\n` })) {
      await replaceFile(join(draft, name), text);
    }
    await rename(draft, resolve(folder));
  } catch (error) {
    await rm(draft, { recursive: true, force: true });
    assertUnused(folder);
    throw error;
  }
  const handle = await open(parent);
  await handle.sync().finally(() => handle.close());
}

/** Writes by way of a hidden file, which readers pass over. */
export function writeAtomically(file: string, text: string): Promise<void> {
  return replaceFile(file, text, join(dirname(file), `.${basename(file)}.new`));
}

export function visibleNames(folder: string): string[] {
  try {
    return readdirSync(folder).filter((name) => !name.startsWith('.'));
  } catch (error) {
    throw hasCode(error, 'ENOENT', 'ENOTDIR') ? new Error(`there is no folder ${folder}`) : error;
  }
}

function listFiles(folder: string): { file: string; stamp: string }[] {
  const names = visibleNames(folder);
  if (names.length > MAX_FILES) throw new Error(`${folder} has more than ${MAX_FILES} files`);
  return names.flatMap((name) => {
    const file = join(folder, name);
    const stats = statSync(file, { bigint: true });
    return stats.isFile() ? [{ file, stamp: `${stats.ino} ${stats.size} ${stats.mtimeNs} ${stats.ctimeNs}` }] : [];
  });
}

function readFormat(file: string): unknown {
  const text = readFileSync(file, 'utf8').trim();
  try {
    const marker: unknown = JSON.parse(text);
    return isMap(marker) ? marker.format : undefined;
  } catch {
    return undefined;
  }
}
