import { Cip } from '../../wire/capi/service.js';
import { errorText } from '../../wire/error-text.js';
import type { ClientCall } from '../calls/call.js';
import { CallClient, type CallDetails } from '../calls/client.js';
import type { Capi } from '../capi/capi.js';
import type { LinkContext } from '../inspection/call-log.js';
import type { Providers } from '../providers/providers.js';
import { MAIN_THREAD } from '../threads/mesh.js';
import { Bundles } from './bundles.js';
import { LinkActor } from './link.js';
import { LINKS, type LinkOrder, ROUTER } from './services.js';

/** PPP as an ordinary CAPI application. Each thread has one, for the calls on the controllers that it hosts. */
export class Links {
  readonly client: CallClient;
  private readonly links = new Map<number, LinkActor>();
  private readonly bundles: Bundles;

  constructor(
    private readonly context: LinkContext,
    capi: Capi,
    private readonly providers: Providers,
  ) {
    const { mesh, stage } = context;
    this.bundles = new Bundles(context);
    this.client = new CallClient(capi, stage.clock, {
      name: 'ppp',
      lastResort: true,
      onOffer: (call, details) => void this.consider(call, details),
      onControllerUp: (controller) => this.listen(controller),
    });
    mesh.services.provide(LINKS, {
      dial: (order, details) => {
        const { applId, nextNumber: messageNumber } = this.client;
        context.calls.linkBegan(order.id, { controller: details.controller, applId, messageNumber });
        this.start(order, details, this.client.dial(details));
      },
      hangUp: (id, end) => this.links.get(id)?.hangUp(end),
      rekey: (id) => this.bundles.rekey(id),
      rechallenge: (id) => this.links.get(id)?.rechallenge(),
    });
  }

  private listen(controller: number): void {
    const { directory, mesh, stage } = this.context;
    const isHere = directory.find(controller)?.thread === mesh.thread;
    if (!isHere && !this.client.listensOn(controller)) return;
    this.client.listen(controller, isHere ? 1 << Cip.DATA : 0).catch((error: unknown) => {
      // A controller that has gone down meanwhile is no fault here.
      if (directory.find(controller)) stage.log('warn', 'PPP cannot listen', { controller, error: errorText(error) });
    });
  }

  private async consider(call: ClientCall, details: CallDetails): Promise<void> {
    const router = this.context.mesh.ask(MAIN_THREAD, ROUTER);
    const order = details.protocol === 'hdlc' ? await router.answer(details).catch(() => undefined) : undefined;
    if (typeof order !== 'object') return call.reject(order);
    if (call.address) this.context.calls.linkBegan(order.id, call.address);
    this.start(order, details, call);
    call.answer('hdlc');
  }

  private start(order: LinkOrder, { controller }: CallDetails, call: ClientCall): void {
    this.links.set(
      order.id,
      new LinkActor(this.context, this.providers, this.bundles, order, controller, call, () =>
        this.links.delete(order.id),
      ),
    );
  }
}
