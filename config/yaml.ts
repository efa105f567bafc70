// YAML, and so JSON, to plain data and back. No message here repeats the text, since any of it may be a password.
import { getHeapStatistics } from 'node:v8';
import {
  Composer,
  type CST,
  type Document,
  type ErrorCode,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  Lexer,
  type Pair,
  type ParsedNode,
  Parser,
  type Scalar,
  stringify,
  type YAMLMap,
} from 'yaml';
import type { Path } from './document.js';
import { ConfigError, firstWord, type Place } from './errors.js';
import { isMap as isPlainMap } from './schema/values.js';
import { type ConfigDocument, schema } from './schema.js';

const MAX_DEPTH = 16;
const MAX_KEYS = 128;
/** What a token takes until it is imported, with room to spare. */
const HEAP_BYTES_PER_TOKEN = 350;

const QUOTE_IT = 'put a value in single quotes if it starts with a sign or holds one of , : # [ ] { }';
const COMMENT_HINT = 'a comment starts with #, unless the whole file is JSON';
/** What text brings along when it is copied: no-break and zero-width spaces, direction marks, a byte-order mark. */
const UNSEEN = /[\s\u200b\u200e\u200f\u202a-\u202e]/;
const NO_BREAK_HINT = 'the line has a no-break space; type a plain one';
const TYPOGRAPHIC_QUOTES = /^[“”„‘’‚«»].*[“”‘’«»"']$/s;
const SECRETS = new Set(
  Object.values(schema).flatMap(({ attributes }) =>
    Object.keys(attributes).filter((name) => attributes[name]?.type.secret),
  ),
);
const SYNTAX_HINTS: Partial<Record<ErrorCode, string>> = {
  TAB_AS_INDENT: 'indent with spaces, not tabs',
  BAD_INDENT: 'check the indentation, and that each bracket is closed',
  BAD_DQ_ESCAPE: 'a backslash in double quotes starts an escape; use single quotes',
  MISSING_CHAR: 'a quote, comma, colon, bracket or space is missing',
};

/** Makes the error for a problem at an offset in the text. */
type Refusal = (offset: number, problem: string, attribute?: string) => ConfigError;

export function parseYaml(text: string, file: string): { data: unknown; placeOf: (path: Path) => Place } {
  const placeAt = (offset: number): Place => ({ file, line: text.slice(0, offset).split('\n').length });
  const refusal: Refusal = (offset, problem, attribute) =>
    new ConfigError('invalid', problem, { ...placeAt(offset), attribute });
  // The failsafe schema leaves every scalar as text. The library's search for repeated keys is quadratic.
  let document: Document.Parsed | undefined;
  for (const next of new Composer({ schema: 'failsafe', uniqueKeys: false }).compose(tokens(text, refusal), true)) {
    const [error] = next.errors;
    if (error) throw refusal(error.pos[0], `not valid YAML or JSON: ${hintFor(error.code, text, error.pos[0])}`);
    // Templates leave a `---` with nothing after it.
    if (!next.contents || plainText(next.contents) === '') continue;
    if (document) throw refusal(next.range[0], 'expected one document, but a second begins here');
    document = next;
  }
  const root = document?.contents ?? null;
  return { data: toData(root, refusal), placeOf: (path) => placeAt(offsetOf(root, path)) };
}

/** Runs the parser step by step, to stop it before it exhausts the stack or the heap. */
function* tokens(text: string, refusal: Refusal): Generator<CST.Token> {
  const parser = new Parser();
  let allowance = getHeapStatistics().total_available_size / HEAP_BYTES_PER_TOKEN;
  for (const lexeme of new Lexer().lex(text)) {
    for (const token of parser.next(lexeme)) {
      yield token;
      if (token.type === 'error') return;
    }
    if (parser.stack.length > MAX_DEPTH) throw refusal(parser.offset, 'nested too deeply');
    if (--allowance < 0)
      throw refusal(parser.offset, "too large for Node's heap; split it, or raise --max-old-space-size");
  }
  yield* parser.end();
}

function hintFor(code: ErrorCode, text: string, offset: number): string {
  const [line = ''] = text.slice(text.lastIndexOf('\n', offset) + 1).split('\n', 1);
  if (line.includes('\u00a0')) return NO_BREAK_HINT;
  if (/^\s*\/[/*]/.test(line)) return COMMENT_HINT;
  if (line.startsWith('```')) return 'remove the code fence';
  return SYNTAX_HINTS[code] ?? `check the indentation, and ${QUOTE_IT}`;
}

/** An alias shares its anchor's data and is never expanded, so a small file cannot grow large. */
function toData(root: ParsedNode | null, refusal: Refusal): unknown {
  const anchors = new Map<string, unknown>();

  function convert(node: ParsedNode | null): unknown {
    if (!node) return null;
    const [start] = node.range;
    if (node.tag && node.tag !== 'tag:yaml.org,2002:str') throw refusal(start, `tags are not supported; ${QUOTE_IT}`);
    if (isAlias(node)) {
      if (!anchors.has(node.source)) throw refusal(start, `an alias without an anchor; ${QUOTE_IT}`);
      return anchors.get(node.source);
    }
    checkTyping(node);
    const data = isScalar(node) ? scalarValue(node) : isSeq(node) ? node.items.map(convert) : convertMap(node);
    if (node.anchor) anchors.set(node.anchor, data);
    return data;
  }

  /** These look like quotes, a comment or a key, but YAML would make them a part of the text. */
  function checkTyping(node: ParsedNode): void {
    const written = plainText(node) ?? '';
    if (TYPOGRAPHIC_QUOTES.test(written)) throw refusal(node.range[0], 'expected straight quotes, not typographic');
    if (/\u00a0#|:\u00a0/.test(written)) throw refusal(node.range[0], NO_BREAK_HINT);
  }

  function convertMap({ items, range: [start] }: YAMLMap.Parsed): object {
    const own = new Map<string, unknown>();
    for (const { key, value } of items) {
      checkTyping(key);
      if (!isScalar(key) || !value) throw refusal(key.range[0], `expected "key: value"; ${QUOTE_IT}`);
      const name = plainText(key) ?? key.source;
      if (/^\/[/*]/.test(plainText(key) ?? '')) throw refusal(key.range[0], COMMENT_HINT);
      if (own.has(name)) throw refusal(key.range[0], 'given twice', firstWord(name));
      // In `inboundPassword: #abc` the value is a comment, and in `&abc` an anchor. Neither may pass for "none".
      if (plainText(value) === '' && SECRETS.has(name)) {
        throw refusal(key.range[0], `expected a secret or null; ${QUOTE_IT}`, firstWord(name));
      }
      // Nor may a phone number such as #31#0301234.
      if (plainText(value) === '' && /^\d+[#*]/.test(value.comment ?? '')) {
        throw refusal(key.range[0], `the value reads as a comment; ${QUOTE_IT}`, firstWord(name));
      }
      own.set(name, convert(value));
    }
    for (const merged of own.has('<<') ? [own.get('<<')].flat() : []) {
      if (!isPlainMap(merged)) throw refusal(start, 'expected a map to merge after <<');
      for (const [name, value] of Object.entries(merged)) if (!own.has(name)) own.set(name, value);
    }
    own.delete('<<');
    if (own.size > MAX_KEYS) throw refusal(start, `expected at most ${MAX_KEYS} keys; a list's items start with "- "`);
    return Object.fromEntries(own);
  }

  return convert(root);
}

/** The text of a scalar that has no quotes. Like plain spaces, what cannot be seen at its ends is no part of it. */
function plainText(node: ParsedNode): string | undefined {
  if (!isScalar(node) || node.type !== 'PLAIN' || node.tag) return undefined;
  const { source } = node;
  let [start, end] = [0, source.length];
  while (UNSEEN.test(source.charAt(start))) start++;
  while (end > start && UNSEEN.test(source.charAt(end - 1))) end--;
  return source.slice(start, end);
}

/** A scalar becomes a number or boolean only if it can be written back the same: 007, +49 and 1e3 stay text. */
function scalarValue(node: Scalar.Parsed): unknown {
  const written = plainText(node);
  if (written === undefined) return node.source;
  if (written === '' || written === '~' || written === 'null') return null;
  if (written === 'true' || written === 'false') return written === 'true';
  const number = Number(written);
  return Number.isFinite(number) && String(number) === written ? number : written;
}

/** Where the path ends, or the last part of it that is written out. */
function offsetOf(root: ParsedNode | null, path: Path): number {
  let node: ParsedNode | null | undefined = root;
  let offset = root?.range[0] ?? 0;
  for (const step of path) {
    if (isSeq<ParsedNode>(node)) {
      node = node.items[Number(step)];
      offset = node?.range[0] ?? offset;
    } else if (isMap<ParsedNode, ParsedNode | null>(node)) {
      const pairs: Pair<ParsedNode, ParsedNode | null>[] = node.items;
      const pair = pairs.find(({ key }) => isScalar(key) && key.source === step);
      offset = pair?.key.range[0] ?? offset;
      node = pair?.value;
    }
  }
  return offset;
}

/** An exported document as the text of a YAML file. All text is quoted, so that every YAML reader agrees on it. */
export function formatYaml(document: ConfigDocument): string {
  return stringify(document, { defaultKeyType: 'PLAIN', defaultStringType: 'QUOTE_DOUBLE', doubleQuotedAsJSON: true });
}
