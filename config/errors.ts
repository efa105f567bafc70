import type { Key, ObjectType } from './schema.js';

export type ConfigErrorKind =
  /** A value, a combination of values or a file that the schema does not allow. */
  | 'invalid'
  /** A key, login name or static address that another object has. */
  | 'duplicate'
  /** A reference to an object that does not exist. */
  | 'danglingReference'
  /** The deletion of an object to which another still refers. */
  | 'stillReferenced'
  | 'notFound'
  /** A change by the user's tools that the NW API has forbidden. */
  | 'locked'
  /** The store cannot be reached, read or written. */
  | 'store';

/** Where a problem lies, as far as that is known. */
export interface Place {
  file?: string;
  line?: number;
  type?: ObjectType;
  key?: Key;
  attribute?: string;
}

/** Every failure of the configuration. Its text never holds a secret. */
export class ConfigError extends Error {
  override readonly name = 'ConfigError';

  constructor(
    readonly kind: ConfigErrorKind,
    readonly problem: string,
    readonly place: Place = {},
  ) {
    const { file, line, type, key, attribute } = place;
    const source = line === undefined ? file : `${file}:${line}`;
    super([source, type && describeObject(type, key), attribute, problem].filter(Boolean).join(': '));
  }

  /** The same error, with more known of its place. */
  at(place: Place): ConfigError {
    return new ConfigError(this.kind, this.problem, { ...place, ...this.place });
  }
}

export function describeObject(type: ObjectType, key: Key | undefined): string {
  return key === undefined || type === 'product' ? type : `${type} ${JSON.stringify(key)}`;
}

export function unknownKey(key: string, known: readonly string[], place: Place = {}): ConfigError {
  const meant = nearest(key.slice(0, 64), known);
  const problem = meant ? `unknown key; did you mean "${meant}"?` : `unknown key; expected one of ${known.join(', ')}`;
  return new ConfigError('invalid', problem, { ...place, attribute: firstWord(key) });
}

/** As much of a key as may be repeated: a slip such as `inboundPassword:s3cret` puts a secret into the rest. */
export function firstWord(key: string): string {
  return key.slice(0, 64).replace(/[^\p{L}\d_$-].*/su, '');
}

/** None if more than half of it would have to change. */
function nearest(word: string, known: readonly string[]): string | undefined {
  const wanted = word.toLowerCase();
  const distance = (candidate: string): number => {
    const edits = editDistance(wanted, candidate.toLowerCase());
    return candidate.toLowerCase().includes(wanted) ? Math.min(edits, 2) : edits;
  };
  const near = known.filter((candidate) => distance(candidate) <= Math.max(2, wanted.length / 2));
  return near.sort((a, b) => distance(a) - distance(b))[0];
}

function editDistance(a: string, b: string): number {
  let above = Array.from({ length: b.length + 1 }, (_, column) => column);
  for (let line = 0; line < a.length; line++) {
    const row = [line + 1];
    for (let column = 0; column < b.length; column++) {
      const replaced = (above[column] ?? 0) + (a[line] === b[column] ? 0 : 1);
      row.push(Math.min(replaced, (above[column + 1] ?? 0) + 1, (row[column] ?? 0) + 1));
    }
    above = row;
  }
  return above[b.length] ?? 0;
}
