import { isDeepStrictEqual } from 'node:util';
import { type Endpoint, parseEndpoint } from '../../config/endpoint.js';
import type { Card } from '../../config/schema.js';
import type { Reports, Resource } from '../../machines/lines/keeper.js';
import { refusal } from '../../wire/capi/codec.js';
import { controllerOf, header } from '../../wire/capi/header.js';
import { Info } from '../../wire/capi/info.js';
import { Command, Subcommand } from '../../wire/capi/table.js';
import { MAX_FRAME } from '../../wire/remote-capi/framing.js';
import { FRITZBOX_CLIENT } from '../../wire/remote-capi/fritzbox.js';
import { clearPointers } from '../../wire/remote-capi/messages.js';
import { RCAPI_CLIENT } from '../../wire/remote-capi/rcapi.js';
import type { ApplicationLimits, CapiDriver, ControllerPort, Device, Identity } from '../driver.js';
import { Keeper } from '../host/keeper.js';
import { type ApplicationHost, RemoteApplication } from './application.js';
import type { Server } from './connection.js';
import { Offers } from './offers.js';
import { watchController } from './watch.js';

const PROTOCOLS = { fritzbox: FRITZBOX_CLIENT, rcapi: RCAPI_CLIENT } as const;

/** A controller of another host, reached over remote CAPI. */
export const remoteDriver: CapiDriver = {
  kind: 'capi',
  name: 'remote',
  revision: '1',
  check: serverOf,
  async addCard(card, port) {
    const device = new RemoteDevice(card, port, {
      endpoint: serverOf(card),
      protocol: PROTOCOLS[card.remoteProtocol],
      clock: port.stage.clock,
    });
    await device.keeper.start(device);
    return device;
  },
};

function serverOf({ peer = '' }: Card): Endpoint {
  const endpoint = parseEndpoint(peer);
  if (!endpoint) throw new Error("the remote driver needs `peer`, the server's address");
  return endpoint;
}

class RemoteDevice implements Device, Resource, ApplicationHost {
  readonly keeper: Keeper;
  private readonly applications = new Map<number, RemoteApplication>();
  private readonly offers: Offers;
  private identity: Identity | undefined;
  private reports: Reports | undefined;
  private isSuspended = false;

  constructor(
    private readonly card: Card,
    private readonly port: ControllerPort,
    private readonly server: Server,
  ) {
    this.keeper = new Keeper(port);
    this.offers = new Offers(server.clock, {
      toApplication: (message) => port.handleMessage(message),
      toServer: (message) => this.toServer(message),
    });
  }

  registerAppl(applId: number, limits: ApplicationLimits): void {
    this.applications.set(applId, new RemoteApplication(applId, limits, this.server, this));
    this.offers.add(applId, limits.lastResort);
  }

  releaseAppl(applId: number): void {
    this.applications.get(applId)?.release();
    this.applications.delete(applId);
    this.offers.remove(applId);
    this.drained();
  }

  sendMessage(message: Uint8Array): number {
    if (!this.applications.has(header.applId(message))) return Info.BAD_APPL_ID;
    const command = header.command(message);
    const isDialling = command === Command.CONNECT && header.subcommand(message) === Subcommand.REQ;
    // A server drops the client that sends a longer frame.
    if (message.length > MAX_FRAME)
      return this.refuse(message, command === Command.DATA_B3 ? Info.DATA_LENGTH : Info.BAD_CODING);
    if (isDialling && this.offers.isDraining) return this.refuse(message, Info.OUT_OF_PLCIS);
    this.offers.fromApplication(message);
    return Info.OK;
  }

  drain(): void {
    this.offers.isDraining = true;
  }

  reconfigure(card: Card): boolean {
    return (['peer', 'remoteProtocol', 'remoteController'] as const).every((name) => card[name] === this.card[name]);
  }

  summary(): string {
    const { remoteController, peer, remoteProtocol } = this.card;
    const place = `controller ${remoteController} of ${peer} (${remoteProtocol})`;
    return this.keeper.problem ? `${place}: ${this.keeper.problem}` : place;
  }

  close(): void {
    this.keeper.stop();
  }

  // For the keeper

  open(reports: Reports): () => void {
    const identified = (identity: Identity): void => {
      const before = this.identity;
      this.identity = identity;
      if (!before) reports.opened();
      else if (!isDeepStrictEqual(before, identity)) this.ready();
    };
    const stopWatching = watchController(this.server, this.card.remoteController, identified, reports.lost);
    this.reports = reports;
    return () => {
      stopWatching();
      for (const application of this.applications.values()) application.abandon();
      this.applications.clear();
      this.offers.clear();
      this.identity = undefined;
      this.isSuspended = false;
    };
  }

  ready(): void {
    if (this.identity) this.port.ready(this.identity);
  }

  // For its applications

  received(message: Uint8Array): void {
    if (controllerOf(header.address(message)) === this.card.remoteController) {
      this.offers.fromServer(readdress(message, this.port.number));
    } else this.port.stage.log('debug', 'remote CAPI message dropped', { controller: this.port.number });
  }

  refused(messages: Uint8Array[], info: number, because: string): void {
    const { number: controller, stage } = this.port;
    stage.log('warn', 'the remote CAPI server did not register an application', { controller, because });
    for (const message of messages) this.refuse(readdress(message, controller), info);
  }

  /** Going down is what gives every application its disconnect indications, and later its listen again. */
  lost(error: Error): void {
    this.reports?.lost(error);
  }

  drained(): void {
    if (!this.isSuspended || [...this.applications.values()].some(({ isBackedUp }) => isBackedUp)) return;
    this.isSuspended = false;
    this.port.resumeOutput();
  }

  private toServer(message: Uint8Array): void {
    const application = this.applications.get(header.applId(message));
    clearPointers(message);
    application?.send(readdress(message, this.card.remoteController));
    if (this.isSuspended || !application?.isBackedUp) return;
    this.isSuspended = true;
    this.port.suspendOutput();
  }

  /** Only a request has a CONF to refuse it with. */
  private refuse(message: Uint8Array, info: number): number {
    const confirmation = refusal(message, info);
    if (confirmation) this.port.handleMessage(confirmation);
    return confirmation ? Info.OK : Info.BAD_MESSAGE;
  }
}

/** Changes the controller in a message's address. The PLCI and NCCI numbers stay the server's. */
function readdress(message: Uint8Array, controller: number): Uint8Array {
  const address = header.address(message);
  header.setAddress(message, address - controllerOf(address) + controller);
  return message;
}
