import { type Actor, waitFor } from 'xstate';
import { type ProviderDuties, providerMachine } from '../../machines/provider.js';
import type { Stage } from '../../machines/stage.js';
import { connectLocally, type LocalPeer } from '../local-socket.js';
import { type Asking, type MethodsOf, stub } from '../threads/rpc.js';
import { within } from '../time.js';
import { CRYPT_PROVIDER } from './crypt.js';
import { ANSWER_LIMIT, type ProviderKind } from './kind.js';
import { PASSWORD_PROVIDER } from './password.js';

/** One thread's ties to the providers. */
export class Providers {
  readonly password: ProviderActor<MethodsOf<typeof PASSWORD_PROVIDER>>;
  readonly crypt: ProviderActor<MethodsOf<typeof CRYPT_PROVIDER>>;

  constructor(stage: Stage, thread: number, folder: string) {
    this.password = new ProviderActor(stage, thread, folder, PASSWORD_PROVIDER);
    this.crypt = new ProviderActor(stage, thread, folder, CRYPT_PROVIDER);
  }

  close(): void {
    this.password.close();
    this.crypt.close();
  }
}

/** The runtime's side of a provider, on the thread of the links that ask it. */
class ProviderActor<Methods> implements ProviderDuties {
  private readonly actor: Actor<typeof providerMachine>;
  private peer: LocalPeer | undefined;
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
    const { peer, failure, stage, kind } = this;
    if (failure) throw failure;
    const title = `the ${kind.name.replace('-', ' ')}`;
    return peer && stub(kind, (call) => within(stage.clock, ANSWER_LIMIT, title, peer.invoke(call)));
  }

  close(): void {
    this.send('STOP');
  }

  connect(): void {
    this.failure = undefined;
    connectLocally(this.folder, this.kind.name, this.stage.log).then(
      (peer) => {
        if (this.actor.getSnapshot().status !== 'active') return peer?.close();
        this.peer = peer;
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
    this.peer = undefined;
  }

  private send(type: 'NEEDED' | 'CONNECTED' | 'GONE' | 'STOP'): void {
    if (this.actor.getSnapshot().status === 'active') this.actor.send({ type });
  }
}
