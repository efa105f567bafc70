import { EMPTY, scratch } from '../../wire/bytes.js';
import { answer, createMessage, encodeMessage, type MessageInit } from '../../wire/capi/codec.js';
import { dataConfirmation, dataHandle, dataIndication } from '../../wire/capi/data.js';
import { header } from '../../wire/capi/header.js';
import { infoMaskBit } from '../../wire/capi/service.js';
import type { CapiMessage, MessageName } from '../../wire/capi/table.js';
import type { ApplicationLimits } from '../driver.js';

export type Request = Extract<CapiMessage, { name: `${string}_REQ` }>;

/** A line driver's messages always go through a channel, which copies them. Fresh memory would keep the collector busy. */
const memory = { indication: scratch(), confirmation: scratch() };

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

  indicate<Name extends MessageName>(name: Name, address: number, fields?: MessageInit<Name>): void {
    const message = encodeMessage(createMessage(name, fields));
    header.setApplId(message, this.id);
    header.setMessageNumber(message, this.nextMessageNumber());
    header.setAddress(message, address);
    this.deliver(message);
  }

  /** `address` is that of a PLCI or NCCI which the request has made. */
  confirm(request: Request, Info: number, address: number = request.address): void {
    this.deliver(encodeMessage(answer(request, { Info, address })));
  }

  /** The message's number is its data handle too. */
  indicateData(number: number, ncci: number, flags: number, block: Uint8Array): void {
    this.deliver(dataIndication(this.id, number, ncci, number, flags, block, memory.indication));
  }

  confirmData(request: Uint8Array, info: number): void {
    const number = header.messageNumber(request);
    const ncci = header.address(request);
    this.deliver(dataConfirmation(this.id, number, ncci, dataHandle(request), info, memory.confirmation));
  }

  /** An INFO_IND, if the info mask asks for it. */
  inform(address: number, InfoNumber: number, InfoElement: Uint8Array = EMPTY): void {
    if (this.infoMask & infoMaskBit(InfoNumber)) this.indicate('INFO_IND', address, { InfoNumber, InfoElement });
  }
}
