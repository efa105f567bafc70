import type { ConfigDatabase } from '../../../config/database.js';
import type { Login } from '../../../config/reader.js';
import type { ConfigObject } from '../../../config/schema.js';
import { normalForm } from '../../../machines/router/numbers.js';
import type { CallDetails } from '../../calls/client.js';

/** Whose number a call comes from. Numbers are compared in normal form. */
export class CallerNumbers {
  private index: Map<string, ConfigObject<'clis'>> | undefined;

  constructor(private readonly config: ConfigDatabase) {
    config.on('change', (changes) => {
      if (changes.some(({ type }) => type === 'clis' || type === 'product')) this.index = undefined;
    });
  }

  /** The calling number, with the prefix that its type of number stands for. */
  numberOf({ callingNumber: digits, callingNumberType: type }: CallDetails): string {
    const { nationalPrefix, internationalPrefix } = this.config.product;
    const prefix = type === 'international' ? '+' : type === 'national' ? nationalPrefix : '';
    // Some exchanges send the prefix as well.
    const hasPrefix = [prefix, '+', internationalPrefix].some((each) => digits.startsWith(each));
    return digits === '' || hasPrefix ? digits : prefix + digits;
  }

  ownerOf(number: string): Login | undefined {
    const { config } = this;
    const home = config.product;
    this.index ??= new Map(config.list('clis').map((cli) => [normalForm(cli.number, home), cli]));
    const cli = config.byId('clis', this.index.get(normalForm(number, home))?.id ?? 0);
    const user = cli?.user === undefined ? undefined : config.get('users', cli.user);
    const target = cli?.target === undefined ? undefined : config.get('targets', cli.target);
    return (user && { type: 'users', object: user }) ?? (target && { type: 'targets', object: target });
  }

  /** Whether the peer may call from this number. */
  allows({ type, object }: Login, number: string): boolean {
    const isChecked = type === 'users' ? this.config.product.enableUserCli : object.cliSecurity;
    return !isChecked || this.ownerOf(number)?.object.id === object.id;
  }
}
