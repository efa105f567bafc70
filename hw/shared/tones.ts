import { DtmfDetector, dtmfTones, isDtmf } from '../../wire/audio/dtmf.js';
import { answer, encodeMessage } from '../../wire/capi/codec.js';
import { dtmfConfirmation, Facility, parseDtmfRequest } from '../../wire/capi/facility.js';
import { Info } from '../../wire/capi/info.js';
import type { Message } from '../../wire/capi/table.js';
import type { Subscriber } from './subscriber.js';
import type { Transmitter } from './transmitter.js';

/** Milliseconds of tones and gaps that one request may ask for. */
const DURATION_LIMIT = 10_000;

/** The DTMF facility of one call on a transparent B channel. */
export class Tones {
  private listener: { detector: DtmfDetector; address: number } | undefined;
  /** A line that signals keys may let their tones through as well. */
  private areKeysSignalled = false;

  constructor(
    private readonly subscriber: Subscriber,
    private readonly line: Transmitter,
  ) {}

  request(message: Message<'FACILITY_REQ'>): void {
    const request = parseDtmfRequest(message.FacilityRequestParameter);
    if (!request) return this.subscriber.confirm(message, Info.BAD_CODING);
    const { action, digits, toneMs, gapMs } = request;
    if (action === 'unknown') return this.confirm(message, 'unknown-request');
    if (action !== 'send') {
      this.listener = action === 'listen' ? { detector: new DtmfDetector(), address: message.address } : undefined;
      return this.confirm(message, 'done');
    }

    if (!isDtmf(digits)) return this.confirm(message, 'wrong-digit');
    if (digits.length * (toneMs + gapMs) > DURATION_LIMIT) return this.subscriber.confirm(message, Info.DATA_LENGTH);
    if (this.line.sendKeys({ keys: digits, toneMs, gapMs })) return this.confirm(message, 'done');
    const audio = dtmfTones(digits, toneMs, gapMs);
    const { maxFrame, room } = this.line;
    if (audio.length > room * maxFrame) return this.subscriber.confirm(message, Info.QUEUE_FULL);
    this.confirm(message, 'done');
    for (let at = 0; at < audio.length; at += maxFrame) this.line.send(audio.subarray(at, at + maxFrame));
  }

  hear(audio: Uint8Array): void {
    if (!this.areKeysSignalled) this.report(this.listener?.detector.push(audio));
  }

  signalled(key: string): void {
    this.areKeysSignalled = true;
    this.report(key);
  }

  private report(digits: string | undefined): void {
    if (!digits || !this.listener) return;
    this.subscriber.indicate('FACILITY_IND', this.listener.address, {
      FacilitySelector: Facility.DTMF,
      FacilityIndicationParameter: Buffer.from(digits),
    });
  }

  private confirm(request: Message<'FACILITY_REQ'>, result: Parameters<typeof dtmfConfirmation>[0]): void {
    const confirmation = answer(request, { FacilityConfirmationParameter: dtmfConfirmation(result) });
    this.subscriber.deliver(encodeMessage(confirmation));
  }
}
