import { createReadStream } from 'node:fs';
import { buffer } from 'node:stream/consumers';
import { stringify } from 'yaml';
import { ConfigFile } from './document.js';
import { ConfigError, messageOf } from './errors.js';
import type { ConfigDocument } from './schema.js';
import { parseYaml } from './yaml.js';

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

/** An exported document as the text of a YAML file. All text is quoted, so that every YAML reader agrees on it. */
export function formatYaml(document: ConfigDocument): string {
  return stringify(document, { defaultKeyType: 'PLAIN', defaultStringType: 'QUOTE_DOUBLE', doubleQuotedAsJSON: true });
}

function decodeText(bytes: Buffer, file: string): string {
  const marked = markedEncoding(bytes);
  const encoding = marked ?? 'UTF-8';
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const damaged = new TextDecoder(encoding).decode(bytes);
    // Without `stream`, some Node versions decode Windows-1252 as Latin-1, which lacks the euro sign.
    if (!marked && !/[^\p{ASCII}\ufffd]/u.test(damaged))
      return new TextDecoder('windows-1252').decode(bytes, { stream: true });
    const line = damaged.slice(0, damaged.indexOf('\ufffd')).split('\n').length;
    throw new ConfigError('invalid', `the file is ${encoding}, but this line is not; retype it`, { file, line });
  }
}

/** By the byte-order mark, or by the zero byte of a first ASCII character (YAML 1.2, section 5.2). */
function markedEncoding(bytes: Buffer): string | undefined {
  const start = bytes.toString('hex', 0, 3);
  if (/^(feff|00)/.test(start)) return 'UTF-16BE';
  if (/^(fffe|..00)/.test(start)) return 'UTF-16LE';
  return start === 'efbbbf' ? 'UTF-8' : undefined;
}
