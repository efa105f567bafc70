import { createReadStream } from 'node:fs';
import { errorText } from '../wire/error-text.js';
import { ConfigFile } from './document.js';
import { ConfigError } from './errors.js';
import { textOf } from './text.js';

export type { ConfigFile };

type Opener = () => AsyncIterable<Uint8Array | string>;

const MAX_MEBIBYTES = 32;

/** Reads a YAML or JSON file and checks each value. References are checked when it is imported. */
export function readConfigFile(file: string): Promise<ConfigFile> {
  return readConfigStream(() => createReadStream(file), file);
}

/** `file` is what errors call the stream. */
export async function readConfigStream(open: Opener, file: string): Promise<ConfigFile> {
  const maxBytes = MAX_MEBIBYTES * 2 ** 20;
  const bytes = await readPast(open, maxBytes).catch((error: unknown) => {
    throw new ConfigError('invalid', `cannot be read (${errorText(error)})`, { file });
  });
  if (bytes.length > maxBytes) throw new ConfigError('invalid', `larger than ${MAX_MEBIBYTES} MiB`, { file });
  const { parseYaml } = await import('./yaml.js');
  const { data, placeOf } = parseYaml(textOf(bytes, file), file);
  return new ConfigFile(data, placeOf);
}

/** Stops as soon as it has more than `maxBytes`. */
async function readPast(open: Opener, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let length = 0;
  for await (const chunk of open()) {
    const bytes = Buffer.from(chunk);
    chunks.push(bytes);
    length += bytes.length;
    if (length > maxBytes) break;
  }
  return Buffer.concat(chunks);
}
