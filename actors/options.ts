/** What an option must be, in words and as a test. */
export type Rule = readonly [expected: string, holds: (value: unknown) => boolean];

/** One for every option, so the compiler notices when a new option has none. */
export type Rules<Options> = { readonly [Name in keyof Options]-?: Rule };

export const STRING: Rule = ['a string', (value) => typeof value === 'string'];
export const TEXT: Rule = ['a string that is not empty', (value) => typeof value === 'string' && value !== ''];
export const FLAG: Rule = ['true or false', (value) => typeof value === 'boolean'];
export const FUNCTION: Rule = ['a function', (value) => typeof value === 'function'];
export const OBJECT: Rule = ['an object', (value) => typeof value === 'object' && value !== null];
export const SIGNAL: Rule = ['an AbortSignal', (value) => value instanceof AbortSignal];
export const WHOLE_NUMBER: Rule = ['a whole number', (value) => Number.isInteger(value) && Number(value) >= 0];

export function between(least: number, most: number): Rule {
  const holds = (value: unknown): boolean => Number.isInteger(value) && Number(value) >= least && Number(value) <= most;
  return [`a number from ${least} to ${most}`, holds];
}

export function oneOf(choices: readonly unknown[]): Rule {
  return [`one of ${choices.join(', ')}`, (value) => choices.includes(value)];
}

/** For callers without types, whose slips would otherwise pass for defaults. An undefined value is an absent one. */
export function checkOptions<Options>(action: string, options: Options, rules: Rules<NoInfer<Options>>): void {
  if (typeof options !== 'object' || options === null) throw new TypeError(`${action}: expected an object of options`);
  const known = new Map<string, Rule>(Object.entries(rules));
  for (const [name, value] of Object.entries(options)) {
    if (value === undefined) continue;
    const rule = known.get(name);
    if (!rule) {
      throw new TypeError(`${action}: unknown option "${name}"; there are ${[...known.keys()].join(', ')}`);
    }
    const [expected, holds] = rule;
    if (!holds(value)) throw new RangeError(`${action}: ${name} must be ${expected}`);
  }
}
