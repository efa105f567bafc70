import { EMPTY } from '../../wire/bytes.js';
import { answer, createMessage, encodeMessage } from '../../wire/capi/codec.js';
import { infoMaskBit } from '../../wire/capi/service.js';
import type { CapiMessage, MessageFields, MessageName } from '../../wire/capi/table.js';
import type { ApplicationLimits } from '../driver.js';

export type Request = Extract<CapiMessage, { name: `${string}_REQ` }>;

/** A registered application, as the shared controller sees it. */
export class Subscriber {
  cipMask = 0;
  infoMask = 0;
  /** The NCCIs that it holds. */
  connections = 0;
  private lastNumber = 0;

  constructor(
    readonly id: number,
    readonly limits: ApplicationLimits,
    readonly deliver: (message: Uint8Array) => void,
  ) {}

  get mayConnect(): boolean {
    return this.connections < this.limits.maxConnections;
  }

  nextMessageNumber(): number {
    this.lastNumber = (this.lastNumber + 1) & 0xffff;
    return this.lastNumber;
  }

  indicate<Name extends MessageName>(name: Name, address: number, fields?: Partial<MessageFields<Name>>): void {
    const header = { applId: this.id, messageNumber: this.nextMessageNumber(), address };
    this.deliver(encodeMessage(createMessage(name, { ...fields, ...header })));
  }

  /** `address` is that of a PLCI or NCCI which the request has made. */
  confirm(request: Request, Info: number, address: number = request.address): void {
    this.deliver(encodeMessage({ ...answer(request, { Info }), address }));
  }

  /** An INFO_IND, if the info mask asks for it. */
  inform(address: number, InfoNumber: number, InfoElement: Uint8Array = EMPTY): void {
    if (this.infoMask & infoMaskBit(InfoNumber)) this.indicate('INFO_IND', address, { InfoNumber, InfoElement });
  }
}
