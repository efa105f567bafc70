// What the object types are made of, and the attributes that several share. A released code is never changed or reused.
import { integer, nameOf, text, type Value, type ValueType } from './values.js';

export type Own = Readonly<Record<string, Value | null>>;

export interface Attribute {
  /** The value of its `AVMNW_Attrib_` constant. Attributes with the same NW name have the same code. */
  readonly code: number;
  readonly type: ValueType;
  readonly about: string;
  readonly default?: Value;
  /** The attribute whose value is this one's default. */
  readonly defaultFrom?: string;
  /** A default that depends on the object's other values, and comes before `default`. */
  readonly defaultFor?: (own: Own) => Value | undefined;
  readonly required?: true;
  /** AVM's spelling, where it differs from the attribute's name with a capital first letter. */
  readonly nwName?: string;
}

/** The attributes that are set on an object, in normal form. */
export type Values = Readonly<Record<string, Value>>;

/** An attribute that does not go with the others, and what was expected of it. */
export type Conflict = [attribute: string, expected: string];

export interface Definition {
  /** The value of `AVMNW_ObjectType_<nwName>`. It never changes. */
  readonly code: number;
  readonly nwName: string;
  readonly about: string;
  /** The attributes that, together, tell it from the others of its type. */
  readonly key: readonly string[];
  /** An attribute that is a further part of the key where it is set. */
  readonly scope?: string;
  readonly attributes: Readonly<Record<string, Attribute>>;
  readonly conflict?: (values: Values) => Conflict | undefined;
}

/** Declares an attribute, keeping the types of its value and its traits. */
export function attribute<T extends Value, const Traits extends Partial<Attribute> & { default?: NoInfer<T> } = object>(
  code: number,
  type: ValueType<T>,
  about: string,
  traits?: Traits,
): { code: number; type: ValueType<T>; about: string } & NoInfer<Traits> {
  return Object.assign({ code, type, about }, traits);
}

export const required = { required: true } as const;
export const off = { default: false } as const;

export const DAY = 86_400;

export const id: Attribute = attribute(1, integer(1), 'Identifies the object, and is never reused.', { nwName: 'ID' });
export const name = attribute(2, text, 'Its name.', required);

export const budgets = {
  dailyCharges: attribute(10, integer(1), 'Budget of charge units a day.'),
  weeklyCharges: attribute(11, integer(1), 'Budget of charge units a week.'),
  monthlyCharges: attribute(12, integer(1), 'Budget of charge units a month.'),
  dailyMinutes: attribute(13, integer(1), 'Budget of connected minutes a day.'),
  weeklyMinutes: attribute(14, integer(1), 'Budget of connected minutes a week.'),
  monthlyMinutes: attribute(15, integer(1), 'Budget of connected minutes a month.'),
  dailyCalls: attribute(16, integer(1), 'Budget of outgoing calls a day.'),
  weeklyCalls: attribute(17, integer(1), 'Budget of outgoing calls a week.'),
  monthlyCalls: attribute(18, integer(1), 'Budget of outgoing calls a month.'),
};

export const filters = {
  inputFilter: attribute(20, nameOf('ipFilterSets'), 'Filters the packets that arrive.'),
  outputFilter: attribute(21, nameOf('ipFilterSets'), 'Filters the packets that leave.'),
};
