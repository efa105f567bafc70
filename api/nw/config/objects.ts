import type { ConfigDatabase } from '../../../config/database.js';
import { ConfigError, describeObject } from '../../../config/errors.js';
import {
  type ConfigInput,
  isRuleType,
  type Key,
  OBJECT_TYPES,
  type ObjectType,
  schema,
} from '../../../config/schema.js';
import {
  AVMNW_ERROR_CONFIG,
  AVMNW_ERROR_EXIST,
  AVMNW_ERROR_NOTFOUND,
  AVMNW_ERROR_NOTSUPPORTED,
  AVMNW_ERROR_PARAM,
} from '../constants.js';
import { illegal, NwError } from '../convention.js';
import { AVMNW_Attrib_nID } from '../schema-constants.js';
import { CurrentObject } from './current.js';

/** Each type has a cursor, and the outdated functions for targets have one of their own. */
type Cursor = ObjectType | 'target names';

export function readObjectType(given: unknown): ObjectType {
  const type = OBJECT_TYPES.find((candidate) => schema[candidate].code === given);
  if (!type) throw illegal('ObjectType', 'one of the AVMNW_ObjectType_ constants');
  return type;
}

/** An open configuration, with its current object and its cursors. A search sees every commit made before it. */
export class Objects {
  /** The IDs that are still to come, the next one last. */
  readonly #cursors = new Map<Cursor, number[]>();
  #current: CurrentObject | undefined;

  constructor(readonly database: ConfigDatabase) {}

  get current(): CurrentObject {
    if (!this.#current) throw new NwError(AVMNW_ERROR_NOTFOUND, 'there is no current object');
    return this.#current;
  }

  useNew(type: ObjectType): void {
    if (type === 'product') throw onlyOneProduct();
    this.#current = new CurrentObject(this.database, type);
  }

  /** An object can be used by its ID, and by its key if that is one attribute. */
  useBy(type: ObjectType, attribute: unknown, value: string | number): Promise<void> {
    const nwType = typeof value === 'string' ? 'Text' : 'Number';
    if (attribute === AVMNW_Attrib_nID && typeof value === 'number') return this.use([type], { id: value });
    const [key, ...others] = schema[type].key.map((name) => schema[type].attributes[name]);
    if (key && key.code === attribute && key.type.nwType === nwType && others.length === 0)
      return this.use([type], value);
    throw illegal(`${nwType}Attribute`, `an attribute by which a ${schema[type].nwName} can be used`);
  }

  /** If it fails there is no current object, so that what is set next cannot land on the previous one. */
  async use(types: [ObjectType, ...ObjectType[]], which: string | number | { id: number }): Promise<void> {
    const { database } = this;
    this.#current = undefined;
    await database.sync();
    for (const type of types) {
      const object = typeof which === 'object' ? database.byId(type, which.id) : this.#byKey(type, which);
      if (object) this.#current = new CurrentObject(database, type, object.id);
    }
    const key: Key = typeof which === 'object' ? `ID ${which.id}` : which;
    if (!this.#current) throw new NwError(AVMNW_ERROR_NOTFOUND, `${describeObject(types[0], key)}: not found`);
  }

  #byKey(type: ObjectType, key: string | number): { id: number } | undefined {
    return type === 'controllers' ? this.database.controller(Number(key)) : this.database.get(type, key);
  }

  async create(): Promise<number> {
    const { current } = this;
    if (current.type === 'product') throw onlyOneProduct();
    if (current.id !== undefined) throw new NwError(AVMNW_ERROR_PARAM, 'the current object has been created already');
    const id = await current.commit();
    this.#current = undefined;
    return id;
  }

  async unuse(commitChanges: boolean): Promise<void> {
    const { current } = this;
    this.#current = undefined;
    try {
      if (commitChanges) await current.commit();
    } catch (error) {
      if (!(error instanceof ConfigError) || error.kind === 'store' || error.kind === 'notFound') throw error;
      this.#current = current;
      throw new NwError(AVMNW_ERROR_CONFIG, error.message, current.blame(error));
    }
  }

  async delete(): Promise<void> {
    const { type, id } = this.current;
    if (type === 'product') throw onlyOneProduct();
    if (id !== undefined) await this.database.transaction((draft) => draft.delete(type, { id }));
    this.#current = undefined;
  }

  /** Stores an object that has only its key, and leaves the current one alone. */
  async createByKey<Type extends 'targets' | 'controllers'>(type: Type, key: ConfigInput<Type>): Promise<void> {
    await this.database
      .transaction((draft) => draft.create(type, key))
      .catch(refusing({ duplicate: AVMNW_ERROR_EXIST, invalid: AVMNW_ERROR_PARAM }));
  }

  /** Goes through the objects that exist now, less those that are deleted before their turn. */
  async findFirst(type: ObjectType, cursor: Cursor = type): Promise<number> {
    await this.database.sync();
    const ids = this.database.list(type).map(({ id }) => id);
    this.#cursors.set(cursor, ids.reverse());
    return this.findNext(type, cursor);
  }

  async findNext(type: ObjectType, cursor: Cursor = type): Promise<number> {
    await this.database.sync();
    const ids = this.#cursors.get(cursor) ?? [];
    for (let id = ids.pop(); id !== undefined; id = ids.pop()) if (this.database.byId(type, id)) return id;
    throw new NwError(AVMNW_ERROR_NOTFOUND, `there is no further ${schema[type].nwName}`);
  }

  async findTargetName(step: 'findFirst' | 'findNext'): Promise<string> {
    return this.database.byId('targets', await this[step]('targets', 'target names'))?.name ?? '';
  }

  /** `inPool` is any address of the pool to search, or 0.0.0.0 for all pools. */
  async findUnusedAddress(inPool: string): Promise<string> {
    await this.database.sync();
    const address = this.database.findUnusedStaticAddress(inPool === '0.0.0.0' ? undefined : inPool);
    if (address === undefined) throw new NwError(AVMNW_ERROR_NOTFOUND, 'no such pool has an unused reserved address');
    return address;
  }

  async putRuleAfter(type: ObjectType, id: number, after: number): Promise<void> {
    if (!isRuleType(type))
      throw illegal('ObjectType', 'AVMNW_ObjectType_IPFilterRule or AVMNW_ObjectType_IPXSAPFilterRule');
    await this.database
      .transaction((draft) => draft.move(type, { id }, after === 0 ? undefined : { id: after }))
      .catch(refusing({ notFound: AVMNW_ERROR_PARAM, invalid: AVMNW_ERROR_PARAM }));
  }
}

function onlyOneProduct(): NwError {
  return new NwError(AVMNW_ERROR_NOTSUPPORTED, 'the product can be neither created nor deleted');
}

/** For a function that has return values of its own for these failures. */
function refusing(results: Partial<Record<ConfigError['kind'], number>>): (error: unknown) => never {
  return (error) => {
    if (!(error instanceof ConfigError)) throw error;
    const result = results[error.kind];
    throw result === undefined ? error : new NwError(result, error.message);
  };
}
