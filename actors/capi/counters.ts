import { carriesPayload } from '../../wire/capi/data.js';
import { header } from '../../wire/capi/header.js';

/** Messages in one direction. As in Linux, only DATA_B3_REQ and DATA_B3_IND count as data. */
export interface MessageCount {
  control: number;
  data: number;
}

/** `sent` is from application to controller. */
export interface Counters {
  readonly sent: MessageCount;
  readonly received: MessageCount;
}

export function newCounters(): Counters {
  return { sent: { control: 0, data: 0 }, received: { control: 0, data: 0 } };
}

export function isData(message: Uint8Array): boolean {
  return carriesPayload(header.command(message), header.subcommand(message));
}

export function count(direction: MessageCount, asData: boolean): void {
  if (asData) direction.data++;
  else direction.control++;
}
