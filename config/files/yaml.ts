// YAML, and so JSON, to plain data. No message here repeats the text, since any of it may be a password.
import {
  type ErrorCode,
  isAlias,
  isMap,
  isScalar,
  isSeq,
  type Pair,
  type ParsedNode,
  parseDocument,
  type Scalar,
  type YAMLMap,
} from 'yaml';
import { ConfigError, type Place } from '../errors.js';
import { isMap as isPlainMap } from '../schema/values.js';
import type { Path } from './document.js';

const MAX_DEPTH = 8;
const MAX_KEYS = 128;

const QUOTE_IT = 'put a value in single quotes if it starts with a sign or holds one of , : # [ ] { }';
const SYNTAX_HINTS: Partial<Record<ErrorCode, string>> = {
  TAB_AS_INDENT: 'indent with spaces, not tabs',
  BAD_INDENT: 'check the indentation, and that each bracket is closed',
  BAD_DQ_ESCAPE: 'a backslash in double quotes starts an escape; use single quotes',
  MISSING_CHAR: 'a quote, comma, colon, bracket or space is missing',
  MULTIPLE_DOCS: 'expected one document, but a second begins here',
};

export function parseYaml(text: string, file: string): { data: unknown; placeOf: (path: Path) => Place } {
  const placeAt = (offset: number): Place => ({ file, line: text.slice(0, offset).split('\n').length });
  // The failsafe schema leaves every scalar as text. The library's search for repeated keys is quadratic.
  const { contents, errors } = parseDocument(text, { schema: 'failsafe', uniqueKeys: false, prettyErrors: false });
  const [error] = errors;
  if (error) {
    const hint = SYNTAX_HINTS[error.code] ?? `check the indentation, and ${QUOTE_IT}`;
    throw new ConfigError('invalid', `not valid YAML or JSON: ${hint}`, placeAt(error.pos[0]));
  }
  return { data: toData(contents, placeAt), placeOf: (path) => placeAt(offsetOf(contents, path)) };
}

/** An alias shares its anchor's data and is never expanded, so a small file cannot grow large. */
function toData(root: ParsedNode | null, placeAt: (offset: number) => Place): unknown {
  const anchors = new Map<string, unknown>();
  const refusal = (node: ParsedNode, problem: string): ConfigError =>
    new ConfigError('invalid', problem, placeAt(node.range[0]));

  function convert(node: ParsedNode | null, depth: number): unknown {
    if (!node) return null;
    if (depth > MAX_DEPTH) throw refusal(node, 'nested too deeply');
    if (node.tag && node.tag !== 'tag:yaml.org,2002:str') throw refusal(node, `tags are not supported; ${QUOTE_IT}`);
    if (isAlias(node)) {
      if (!anchors.has(node.source)) throw refusal(node, `an alias without an anchor; ${QUOTE_IT}`);
      return anchors.get(node.source);
    }
    let data: unknown;
    if (isScalar(node)) data = scalarValue(node);
    else if (isSeq(node)) data = node.items.map((item) => convert(item, depth + 1));
    else data = convertMap(node, depth + 1);
    if (node.anchor) anchors.set(node.anchor, data);
    return data;
  }

  function convertMap(node: YAMLMap.Parsed, depth: number): object {
    const own = new Map<string, unknown>();
    for (const { key, value } of node.items) {
      if (!isScalar(key) || !value) throw refusal(key, `expected "key: value"; ${QUOTE_IT}`);
      const name = key.source;
      if (own.has(name)) throw refusal(key, 'this key is given twice');
      // `inboundPassword: #abc` is a comment and `&abc` an anchor: neither may pass for "no password".
      if (depth > 1 && isScalar(value) && value.type === 'PLAIN' && value.source === '' && /password$/i.test(name)) {
        throw refusal(key, `expected a password or null; ${QUOTE_IT}`);
      }
      own.set(name, convert(value, depth));
    }
    for (const merged of own.has('<<') ? [own.get('<<')].flat() : []) {
      if (!isPlainMap(merged)) throw refusal(node, 'expected a map to merge after <<');
      for (const [name, value] of Object.entries(merged)) if (!own.has(name)) own.set(name, value);
    }
    own.delete('<<');
    if (own.size > MAX_KEYS) throw refusal(node, `expected at most ${MAX_KEYS} keys; a list's items start with "- "`);
    return Object.fromEntries(own);
  }

  return convert(root, 0);
}

/** A scalar becomes a number or boolean only if it can be written back the same: 007, +49 and 1e3 stay text. */
function scalarValue({ source, type, tag }: Scalar.Parsed): unknown {
  if (type !== 'PLAIN' || tag) return source;
  if (source === '' || source === '~' || source === 'null') return null;
  if (source === 'true' || source === 'false') return source === 'true';
  const number = Number(source);
  return Number.isFinite(number) && String(number) === source ? number : source;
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
