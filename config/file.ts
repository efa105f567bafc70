import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { stringify } from 'yaml';
import { ConfigError, messageOf } from './errors.js';
import { ConfigFile } from './files/document.js';
import { parseYaml } from './files/yaml.js';
import type { ConfigDocument } from './schema.js';

export type { ConfigFile };

const MAX_MEBIBYTES = 32;

/** Reads a YAML or JSON file and checks each value. References are checked when it is imported. */
export async function readConfigFile(file: string): Promise<ConfigFile> {
  const maxBytes = MAX_MEBIBYTES * 2 ** 20;
  const bytes = await buffer(createReadStream(file, { end: maxBytes })).catch((error: unknown) => {
    throw new ConfigError('invalid', `cannot be read (${messageOf(error)})`, { file });
  });
  if (bytes.length > maxBytes) throw new ConfigError('invalid', `larger than ${MAX_MEBIBYTES} MiB`, { file });
  const { data, placeOf } = parseYaml(decodeText(bytes, file).replace(/\r\n?/g, '\n'), file);
  return new ConfigFile(data, placeOf);
}

/** An exported document as the text of a YAML file. */
export function formatYaml(document: ConfigDocument): string {
  return stringify(document, { lineWidth: 0, aliasDuplicateObjects: false });
}

function decodeText(bytes: Buffer, file: string): string {
  const marked = markedEncoding(bytes);
  try {
    return new TextDecoder(marked ?? 'utf-8', { fatal: true }).decode(bytes);
  } catch {
    if (marked) throw new ConfigError('invalid', `starts as ${marked.toUpperCase()}, but does not go on so`, { file });
    // Without `stream`, some Node versions decode this as Latin-1, which lacks the euro sign.
    return new TextDecoder('windows-1252').decode(bytes, { stream: true });
  }
}

/** By the byte-order mark, or by the zero byte of a first ASCII character (YAML 1.2, section 5.2). */
function markedEncoding(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 3);
  if (/^(feff|00)/.test(start)) return 'utf-16be';
  if (/^(fffe|..00)/.test(start)) return 'utf-16le';
  return start === 'efbbbf' ? 'utf-8' : undefined;
}
