import type { CryptMode } from '../../machines/ppp/contract.js';
import type { Stage } from '../../machines/stage.js';
import type { MethodsOf } from '../threads/rpc.js';
import { within } from '../time.js';
import { ProviderActor } from './actor.js';
import { CRYPT_PROVIDER } from './crypt.js';
import { type CryptMethods, following } from './following.js';
import { PASSWORD_PROVIDER } from './password.js';

/** Milliseconds that a call waits to learn a new crypt provider's mode. Most calls could do without one. */
const MODE_LIMIT = 2000;

/** One thread's ties to the providers. */
export class Providers {
  readonly password: ProviderActor<MethodsOf<typeof PASSWORD_PROVIDER>>;
  private readonly crypt: ProviderActor<MethodsOf<typeof CRYPT_PROVIDER>>;
  private readonly modes = new WeakMap<CryptMethods, CryptMode>();

  constructor(
    private readonly stage: Stage,
    thread: number,
    folder: string,
  ) {
    this.password = new ProviderActor(stage, thread, folder, PASSWORD_PROVIDER);
    this.crypt = new ProviderActor(stage, thread, folder, CRYPT_PROVIDER);
  }

  /** For one connection. One that fails is as good as none: a peer that needs it is refused, and the others are served. */
  async findCrypt(): Promise<{ provider: CryptMethods; mode: CryptMode } | undefined> {
    try {
      const provider = await this.crypt.find();
      if (!provider) return undefined;
      const mode = this.modes.get(provider) ?? (await this.askMode(provider));
      this.modes.set(provider, mode);
      return { provider: following(provider, () => this.crypt.find()), mode };
    } catch {
      this.stage.log('warn', 'the crypt provider does not answer');
      return undefined;
    }
  }

  close(): void {
    this.password.close();
    this.crypt.close();
  }

  private async askMode(provider: CryptMethods): Promise<CryptMode> {
    const subject = await within(this.stage.clock, MODE_LIMIT, 'the crypt provider', provider.subject());
    return subject === undefined ? 'step1' : 'certificates';
  }
}
