import { type ConfigDatabase, openDatabase } from '../../../config/database.js';
import type { ConfigObject } from '../../../config/schema.js';
import type { StoreOptions } from '../../../config/store/open.js';
import type { Flags } from '../../../config/store/store.js';
import { AVMNW_ERROR, AVMNW_ERROR_BUSY } from '../constants.js';
import { NwError } from '../convention.js';
import { Objects } from './objects.js';

/** One client's way to the store. It is connected only while the configuration is open, or for a single function. */
export class Configuration {
  readonly #store: StoreOptions;
  #objects: Objects | undefined;

  constructor(store: StoreOptions) {
    this.#store = store;
  }

  get isOpen(): boolean {
    return this.#objects !== undefined;
  }

  get objects(): Objects {
    if (!this.#objects) throw new NwError(AVMNW_ERROR, 'AVMNW_Config_Open has not been called');
    return this.#objects;
  }

  async open(): Promise<void> {
    if (this.isOpen) return;
    const database = await openDatabase(this.#store);
    try {
      if (!(await database.lock())) throw new NwError(AVMNW_ERROR_BUSY, 'another program has the configuration open');
      this.#objects = new Objects(database);
    } catch (error) {
      await database.close();
      throw error;
    }
  }

  async close(): Promise<void> {
    const { database } = this.objects;
    this.#objects = undefined;
    await database.close();
  }

  setFlags(flags: Partial<Flags>): Promise<void> {
    return this.#visit((database) => database.transaction((draft) => draft.setFlags(flags)));
  }

  /** Users and targets share their names. */
  findPeer(name: string): Promise<ConfigObject<'users' | 'targets'> | undefined> {
    return this.#visit(async (database) => {
      await database.sync();
      return database.get('targets', name) ?? database.get('users', name);
    });
  }

  /** For the functions that need no open configuration, and do not mind who has it. */
  async #visit<Result>(work: (database: ConfigDatabase) => Promise<Result>): Promise<Result> {
    if (this.#objects) return work(this.#objects.database);
    const database = await openDatabase(this.#store);
    return work(database).finally(() => database.close());
  }
}
