import type { ConfigChange, ConfigDatabase } from '../../config/database.js';
import { type Stage } from '../../machines/stage.js';
import { errorText } from '../../wire/error-text.js';
import type { PlaneHost } from '../forwarding/contract.js';
import type { IpxPlane } from './plane.js';

/** Loads the IPX plane when the configuration first calls for it. */
export class IpxLoader {
  plane: IpxPlane | undefined;
  private loading: Promise<void> | undefined;

  constructor(
    private readonly config: ConfigDatabase,
    private readonly stage: Stage,
    private readonly demand: PlaneHost['demand'],
  ) {}

  /** Rejects if a LAN cannot be opened. */
  async start(): Promise<void> {
    const { config } = this;
    if (!this.hasNetwork && !config.list('targets').some(({ ipx }) => ipx))
      return void config.on('change', this.follow);
    await (this.loading = this.load());
  }

  async close(): Promise<void> {
    this.config.off('change', this.follow);
    await this.loading?.catch(() => {});
    await this.plane?.close();
  }

  private get hasNetwork(): boolean {
    return this.config.product.ipxNetwork !== undefined || this.config.list('ipxLans').length > 0;
  }

  private readonly follow = (changes: readonly ConfigChange[]): void => {
    if (!this.hasNetwork && !changes.some(({ id }) => this.config.byId('targets', id)?.ipx)) return;
    this.config.off('change', this.follow);
    this.loading = this.load().catch((error: unknown) =>
      this.stage.log('error', 'IPX has not started in full', { error: errorText(error) }),
    );
  };

  private async load(): Promise<void> {
    const { IpxPlane } = await import('./plane.js');
    this.plane = new IpxPlane(this.config, this.stage, this.demand);
    await this.plane.opened();
  }
}
