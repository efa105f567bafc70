import { type Actor, waitFor } from 'xstate';
import { type KeeperDuties, keeperMachine, type Resource } from '../../machines/lines/keeper.js';
import { errorText } from '../../wire/error-text.js';
import type { PortBasics } from '../driver.js';

/** Keeps a controller ready while its resource is there, and looks for it every second while it is not. */
export class Keeper {
  /** Why the controller is down. */
  problem: string | undefined;
  private actor: Actor<typeof keeperMachine> | undefined;

  constructor(private readonly port: PortBasics) {}

  /** Resolves when the first attempt has succeeded or failed. */
  async start(resource: Resource): Promise<void> {
    const { number: controller, stage } = this.port;
    const input: KeeperDuties = {
      open: (reports) => resource.open(reports),
      ready: () => {
        if (this.problem) stage.log('info', 'controller is back', { controller });
        this.problem = undefined;
        resource.ready();
      },
      down: () => this.port.down(),
      complain: (error) => {
        const because = errorText(error);
        if (because !== this.problem)
          stage.log('warn', 'controller is down, and keeps trying', { controller, because });
        this.problem = because;
      },
    };
    const address = `controller/${controller}/keeper`;
    this.actor = stage.start(keeperMachine, { address, input, onCrash: () => this.port.down() });
    await waitFor(this.actor, (snapshot) => !snapshot.matches({ holding: 'opening' }));
  }

  stop(): void {
    this.actor?.send({ type: 'STOP' });
  }
}
