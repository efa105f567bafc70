import type { ConfigDatabase } from '../../../config/database.js';
import type { ConfigError } from '../../../config/errors.js';
import { nwAttributeName, nwAttributes } from '../../../config/nw-names.js';
import { type Attribute, id as idAttribute } from '../../../config/schema/attributes.js';
import { type Patch, readPatch } from '../../../config/schema/objects.js';
import { type ConfigInput, type ListType, OBJECT_TYPES, type ObjectType, schema } from '../../../config/schema.js';
import { AVMNW_ERROR_ATTRIB, AVMNW_ERROR_CONFIG, AVMNW_ERROR_NOTFOUND, AVMNW_UNSET } from '../constants.js';
import { illegal, isUnsigned, NwError } from '../convention.js';
import type { Datatype } from './values.js';

/** The object whose attributes can be read and set. Only those that were set are committed. */
export class CurrentObject {
  readonly #database: ConfigDatabase;
  #changes: Patch = {};

  constructor(
    database: ConfigDatabase,
    readonly type: ObjectType,
    /** Undefined in the pre-creation state. */
    readonly id?: number,
  ) {
    this.#database = database;
  }

  get<Outside>(datatype: Datatype<Outside>, code: unknown): Outside {
    const [name, attribute] = this.#attribute(datatype, code);
    const values = this.#database.preview(this.type, this.id, this.#changes);
    if (!values) throw new NwError(AVMNW_ERROR_NOTFOUND, 'the current object has been deleted');
    return datatype.toNw(attribute === idAttribute ? this.id : values[name], attribute);
  }

  set(datatype: Datatype<unknown>, code: unknown, given: unknown): void {
    const [name, attribute] = this.#attribute(datatype, code);
    if (attribute === idAttribute) throw new NwError(AVMNW_ERROR_CONFIG, "an object's ID cannot be set");
    const written = given === AVMNW_UNSET ? null : datatype.fromNw(given, attribute);
    this.#changes = { ...this.#changes, ...readPatch(this.type, { [name]: written }) };
  }

  /** Gives the object's ID. */
  async commit(): Promise<number> {
    const { type, id } = this;
    // The draft checks them, as it does for any caller without types.
    const changes = this.#changes as ConfigInput<ListType>;
    const object = await this.#database.transaction((draft) =>
      id === undefined && type !== 'product'
        ? draft.create(type, changes)
        : draft.update(type, { id: id ?? 0 }, changes),
    );
    return object.id;
  }

  /** The attribute that a commit failed on. If the clash is another object's, a new key has caused it. */
  blame({ place }: ConfigError): number {
    const { attributes, key } = schema[this.type];
    const name = place.type === this.type ? place.attribute : key.at(-1);
    return (attributes[name ?? ''] ?? idAttribute).code;
  }

  #attribute({ nwType }: Datatype<unknown>, given: unknown): [string, Attribute] {
    if (!isUnsigned(given)) throw illegal('Attribute', 'one of the AVMNW_Attrib_ constants');
    const found = nwAttributes(this.type).find(([, { code }]) => code === given);
    if (found?.[1].type.nwType === nwType) return found;
    const known = found ?? OBJECT_TYPES.flatMap(nwAttributes).find(([, { code }]) => code === given);
    const name = known ? nwAttributeName(...known) : `attribute ${given}`;
    const problem = found ? `${name} is not of the type ${nwType}` : `a ${schema[this.type].nwName} has no ${name}`;
    throw new NwError(AVMNW_ERROR_ATTRIB, problem);
  }
}
