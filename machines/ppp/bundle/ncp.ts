import { concat } from '../../../wire/bytes.js';
import { parsePacket } from '../../../wire/ppp/control.js';
import { ControlProtocol, type Descriptor } from '../control.js';
import type { Port } from '../port.js';

/** A control protocol of a bundle, which follows the layer below it up and down. */
export class Ncp {
  readonly control: ControlProtocol;
  private isLowerUp = false;
  /** The peer may have its keys before we do. Keeping its latest packet saves it a Restart time. */
  private early: Uint8Array | undefined;

  constructor(port: Port, descriptor: Descriptor) {
    this.control = new ControlProtocol(port, descriptor);
    this.control.open();
  }

  lowerUp(): void {
    const { early } = this;
    this.isLowerUp = true;
    this.early = undefined;
    this.control.up();
    if (early) this.receive(early);
  }

  lowerDown(): void {
    const { isLowerUp } = this;
    this.isLowerUp = false;
    this.early = undefined;
    if (isLowerUp) this.control.down();
  }

  receive(information: Uint8Array): void {
    const packet = parsePacket(information);
    if (!packet) return;
    if (this.isLowerUp) this.control.receive(packet);
    else this.early = concat(information);
  }

  rejected(): void {
    if (this.isLowerUp) this.control.rejected();
  }
}
