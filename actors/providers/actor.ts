import { type Actor, waitFor } from 'xstate';
import { type ProviderDuties, providerMachine } from '../../machines/provider.js';
import type { Stage } from '../../machines/stage.js';
import { connectLocally, type LocalPeer } from '../local-socket.js';
import { type Asking, stub } from '../threads/rpc.js';
import { within } from '../time.js';
import { ANSWER_LIMIT, type ProviderKind } from './kind.js';

/** The runtime's side of a provider, on the thread of the links that ask it. */
export class ProviderActor<Methods> implements ProviderDuties {
  private readonly actor: Actor<typeof providerMachine>;
  private peer: LocalPeer | undefined;
  private methods: Asking<Methods> | undefined;
  private failure: unknown;

  constructor(
    private readonly stage: Stage,
    thread: number,
    private readonly folder: string,
    private readonly kind: ProviderKind<Methods>,
  ) {
    const address = `worker/${thread}/${kind.name}`;
    this.actor = stage.start(providerMachine, { address, input: this, onCrash: () => this.disconnect() });
  }

  /** The provider's methods, each with its time limit. Undefined if there is none; rejects if it cannot be reached. */
  async find(): Promise<Asking<Methods> | undefined> {
    this.send('NEEDED');
    await waitFor(this.actor, (snapshot) => !snapshot.matches('connecting'));
    if (this.failure) throw this.failure;
    return this.methods;
  }

  close(): void {
    this.send('STOP');
  }

  connect(): void {
    const { stage, kind } = this;
    const title = `the ${kind.name.replace('-', ' ')}`;
    this.failure = undefined;
    connectLocally(this.folder, kind.name, stage.log).then(
      (peer) => {
        if (this.actor.getSnapshot().status !== 'active') return peer?.close();
        this.peer = peer;
        this.methods = peer && stub(kind, (call) => within(stage.clock, ANSWER_LIMIT, title, peer.invoke(call)));
        this.send(peer ? 'CONNECTED' : 'GONE');
        void peer?.closed.then(() => this.send('GONE'));
      },
      (error: unknown) => {
        this.failure = error;
        this.send('GONE');
      },
    );
  }

  disconnect(): void {
    this.peer?.close();
    this.peer = this.methods = undefined;
  }

  private send(type: 'NEEDED' | 'CONNECTED' | 'GONE' | 'STOP'): void {
    if (this.actor.getSnapshot().status === 'active') this.actor.send({ type });
  }
}
