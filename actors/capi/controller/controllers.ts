import type { Card } from '../../../config/schema.js';
import type { Neighbours } from '../../../hw/driver.js';
import type { ThreadContext } from '../../context.js';
import { Lane } from '../../threads/mesh.js';
import { CONTROLLERS } from '../services.js';
import { Controller, type DeviceSource } from './controller.js';
import { sourceOf } from './source.js';

/** The tag of a message between neighbours: the receiver's epoch, the receiver (7 bits) and the sender (7 bits). */
const neighbourTag = (epoch: number, to: number, from: number): number => ((epoch << 14) | (to << 7) | from) >>> 0;

/** The controllers that one thread hosts. */
export class Controllers {
  private readonly hosted = new Map<number, Controller>();
  /** Those whose driver is still being loaded. */
  private readonly awaited = new Map<number, Card>();

  constructor(private readonly context: ThreadContext) {
    const { mesh, directory, board } = context;
    mesh.services.provide(CONTROLLERS, {
      open: async (number, module, card, persists) => {
        this.awaited.set(number, card);
        const source = await sourceOf(module, card);
        if (this.awaited.get(number) !== card) throw new Error('it was detached');
        this.awaited.delete(number);
        await this.open(number, source, persists);
      },
      reconfigure: (number, card) => directory.publish(this.get(number).reconfigure(card)),
      drain: (number) => this.get(number).drain(),
      close: (number) => directory.publish(this.close(number)),
      registerAppl: async (application, only) => {
        for (const controller of this.hosted.values()) {
          if (only === undefined || only === controller.number) await controller.registerAppl(application);
        }
      },
      releaseAppl: async (applId) => {
        for (const controller of this.hosted.values()) await controller.releaseAppl(applId);
      },
      loadFirmware: (number, ...data) => directory.publish(this.get(number).loadFirmware(...data)),
      reset: (number) => directory.publish(this.get(number).reset()),
      status: () => [...this.hosted.values()].map(({ status }) => status),
    });
    mesh.onLane(Lane.TO_NEIGHBOUR, (tag, bytes) => {
      const [to, from] = [(tag >>> 7) & 0x7f, tag & 0x7f];
      if (tag !== neighbourTag(board.epoch(to), to, from)) return;
      this.hosted.get(to)?.use((device) => device.fromNeighbour?.(from, bytes));
    });
    directory.on('down', ({ number, driver }) => {
      for (const controller of this.hosted.values()) {
        if (controller.source.driver === driver) controller.use((device) => device.neighbourDown?.(number));
      }
    });
  }

  /** With `persists` a failure goes to the supervisor, and otherwise to the caller. */
  async open(number: number, source: DeviceSource, persists: boolean): Promise<void> {
    const controller = new Controller(this.context, number, source, this.neighboursOf(number, source.driver));
    this.hosted.set(number, controller);
    this.context.dispatcher.controllers.set(number, controller.sessions);
    await this.context.directory.publish(persists ? controller.openPersistently() : controller.open());
  }

  private async close(number: number): Promise<void> {
    const controller = this.hosted.get(number);
    this.hosted.delete(number);
    this.awaited.delete(number);
    this.context.dispatcher.controllers.delete(number);
    await controller?.detach();
  }

  private get(number: number): Controller {
    const controller = this.hosted.get(number);
    if (!controller) throw new Error(`controller ${number} is restarting`);
    return controller;
  }

  private neighboursOf(number: number, driver: string): Neighbours {
    const { directory, mesh } = this.context;
    return {
      list: () =>
        directory
          .list()
          .filter((listing) => listing.driver === driver)
          .map((listing) => ({
            number: listing.number,
            msn: listing.msn,
            isRunning: !!directory.find(listing.number),
          })),
      send: (to, bytes) => {
        const listing = directory.find(to);
        if (listing?.driver !== driver) return;
        mesh.send(listing.thread, Lane.TO_NEIGHBOUR, neighbourTag(listing.epoch, to, number), bytes);
      },
    };
  }
}
