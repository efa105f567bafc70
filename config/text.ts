// From a file's bytes to the text that was meant, whatever saved it. Each line keeps its number.
import { ConfigError } from './errors.js';

/** Either may be unclosed, so that no text is searched twice. */
const STRING_OR_COMMENT = /"[^"\\\n]*(?:\\.[^"\\\n]*)*"?|\/\/[^\n]*|\/\*.*?(?:\*\/|$)/gs;
const NOT_JSON = /[^\s\d{}[\],:.+eE-]/;

export function textOf(bytes: Buffer, file: string): string {
  return withPlainIndentation(withoutJsonComments(decode(bytes, file).replace(/\r\n?/g, '\n')));
}

/** Only where all the rest is JSON, since YAML may have the same signs in a value without quotes. */
function withoutJsonComments(text: string): string {
  if (!/^\s*[{/]/.test(text) || !/\/[/*]/.test(text)) return text;
  if (NOT_JSON.test(text.replace(STRING_OR_COMMENT, '').replace(/true|false|null/g, ''))) return text;
  return text.replace(STRING_OR_COMMENT, (found) => (found.startsWith('"') ? found : found.replace(/[^\n]+/g, ' ')));
}

/** Text from a web page or a mail is indented with no-break spaces, which YAML would take for a part of the key. */
function withPlainIndentation(text: string): string {
  if (!text.includes('\u00a0')) return text;
  return text.replace(/^[ \u00a0-]+/gm, (indentation) => indentation.replaceAll('\u00a0', ' '));
}

function decode(bytes: Buffer, file: string): string {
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
