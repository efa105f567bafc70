import type { Card } from '../../config/schema.js';
import { type Stage } from '../../machines/stage.js';
import { hex } from '../../wire/bytes.js';
import { B1 } from '../../wire/capi/b-protocol.js';
import { decodeMessage, refusal } from '../../wire/capi/codec.js';
import { Facility } from '../../wire/capi/facility.js';
import { header, isNcci, plciOf } from '../../wire/capi/header.js';
import { Cause, Info } from '../../wire/capi/info.js';
import { ProfileOption } from '../../wire/capi/profile.js';
import { type CapiMessage, Command, type Message, Subcommand } from '../../wire/capi/table.js';
import { errorText } from '../../wire/error-text.js';
import type { ApplicationLimits, ControllerPort, Device, Identity } from '../driver.js';
import type { CallEvents, CallSetup, Line, LineCall, LineDriver } from '../line.js';
import { chooseStack, type ProtocolMasks, supportedOn } from './b-protocol.js';
import { Call, type CallHost } from './call.js';
import { setupFrom } from './setup.js';
import { Subscriber } from './subscriber.js';

const MAX_PLCIS = 255;

/** Makes a driver's line, and the CAPI device on top of it. */
export async function openLine(driver: LineDriver, card: Card, port: ControllerPort): Promise<Device> {
  let controller: SharedController | undefined;
  let isReady = false;
  const report = (): void => {
    if (isReady && controller) port.ready(controller.identity);
    else controller?.down();
  };
  const line = await driver.addCard(card, {
    number: port.number,
    stage: port.stage,
    neighbours: port.neighbours,
    detach: () => port.detach(),
    ready: () => {
      isReady = true;
      report();
    },
    down: () => {
      isReady = false;
      report();
    },
    ring: (setup, call) => controller?.ring(setup, call) ?? turnAway(call, Cause.DESTINATION_OUT_OF_ORDER),
  });
  const channelsOf = ({ channels }: Card): number => Math.min(channels, line.limits?.channels ?? channels);
  const device = new SharedController(port, line, channelsOf(card));
  controller = device;
  if (isReady) report();
  return {
    registerAppl: (id, limits) => device.registerAppl(id, limits),
    releaseAppl: (id) => device.releaseAppl(id),
    sendMessage: (message) => device.sendMessage(message),
    drain: () => void (device.channels = 0),
    async reconfigure(changed) {
      if (!(await line.reconfigure?.(changed))) return false;
      device.channels = channelsOf(changed);
      if (isReady) report();
      return true;
    },
    loadFirmware: line.loadFirmware?.bind(line),
    reset: line.reset?.bind(line),
    summary: () => [device.summary, line.summary?.()].filter(Boolean).join(', '),
    details: line.details?.bind(line),
    fromNeighbour: line.fromNeighbour?.bind(line),
    neighbourDown: line.neighbourDown?.bind(line),
    close: () => {
      device.down();
      return line.close?.();
    },
  };
}

/** The one CAPI controller that all line drivers share. It routes each message to its call. */
class SharedController implements CallHost {
  readonly stage: Stage;
  readonly supported: ProtocolMasks;
  private readonly subscribers = new Map<number, Subscriber>();
  private readonly calls = new Map<number, Call>();
  private readonly onChannels = new Set<Call>();

  constructor(
    private readonly port: ControllerPort,
    private readonly line: Line,
    public channels: number,
  ) {
    this.stage = port.stage;
    this.supported = supportedOn(line);
  }

  get identity(): Identity {
    const dtmf = this.supported.b1 & (1 << B1.TRANSPARENT) ? ProfileOption.DTMF : 0;
    const options = ProfileOption.INTERNAL | dtmf | ProfileOption.B_CHANNEL_OPERATION;
    return {
      manufacturer: 'Capitan',
      version: [1, 0],
      serial: String(this.port.number).padStart(7, '0'),
      profile: { channels: this.channels, options, ...this.supported },
      traits: this.line.traits,
    };
  }

  get summary(): string {
    return `${this.onChannels.size} of ${this.channels} B channels busy`;
  }

  down(): void {
    this.port.down();
    this.subscribers.clear();
    for (const call of this.onChannels) this.guard(call, () => call.hangUp(Cause.DESTINATION_OUT_OF_ORDER));
    this.calls.clear();
  }

  registerAppl(id: number, limits: ApplicationLimits): void {
    this.subscribers.set(id, new Subscriber(id, limits, (message) => this.port.handleMessage(message)));
  }

  releaseAppl(id: number): void {
    const subscriber = this.subscribers.get(id);
    if (!subscriber) return;
    this.subscribers.delete(id);
    for (const call of this.calls.values()) {
      this.guard(call, () => call.leave(subscriber, undefined));
      call.forget(subscriber);
    }
  }

  sendMessage(bytes: Uint8Array): number {
    const subscriber = this.subscribers.get(header.applId(bytes));
    if (!subscriber) return Info.BAD_APPL_ID;
    const call = this.calls.get(plciOf(header.address(bytes)));
    try {
      if (header.command(bytes) === Command.DATA_B3) {
        if (header.subcommand(bytes) === Subcommand.REQ) call?.channel?.dataRequest(bytes);
        else call?.channel?.dataResponse(bytes);
        return Info.OK;
      }
      const message = decodeMessage(bytes);
      const info = call ? toCall(call, subscriber, message) : this.toController(subscriber, message);
      const confirmation = info ? refusal(bytes, info) : undefined;
      if (confirmation) subscriber.deliver(confirmation);
    } catch (error) {
      if (!call) throw error;
      this.crash(call, error);
    }
    return Info.OK;
  }

  ring(setup: CallSetup, lineCall: LineCall): CallEvents {
    const call = this.hasFreeChannel ? this.newCall() : undefined;
    if (!call) return turnAway(lineCall, Cause.USER_BUSY);
    this.guard(call, () => call.ring(setup, lineCall, () => this.subscribers.values()));
    return this.guarded(call);
  }

  channelFreed(call: Call): void {
    this.onChannels.delete(call);
  }

  plciFreed(call: Call): void {
    if (this.calls.get(call.plci) === call) this.calls.delete(call.plci);
  }

  private get hasFreeChannel(): boolean {
    return this.onChannels.size < this.channels;
  }

  /** Returns an info value if it refuses the message. */
  private toController(subscriber: Subscriber, message: CapiMessage): number | void {
    switch (message.name) {
      case 'LISTEN_REQ':
        subscriber.cipMask = message.CIPmask;
        subscriber.infoMask = message.InfoMask;
        return subscriber.confirm(message, Info.OK);
      case 'CONNECT_REQ':
        return this.dial(subscriber, message);
      case 'FACILITY_REQ':
        return message.FacilitySelector === Facility.DTMF ? Info.BAD_ADDRESS : Info.FACILITY_UNSUPPORTED;
      case 'INFO_REQ':
      case 'MANUFACTURER_REQ':
        return Info.FACILITY_UNSUPPORTED;
      default:
        return Info.BAD_ADDRESS;
    }
  }

  private dial(subscriber: Subscriber, request: Message<'CONNECT_REQ'>): number | void {
    const stack = chooseStack(request.BProtocol, true, this.supported);
    if (typeof stack === 'number') return stack;
    if (this.line.limits?.services?.includes(request.CIPValue) === false) return Info.CIP_UNKNOWN;
    const setup = setupFrom(request, stack);
    if (typeof setup === 'number') return setup;
    const { hasFreeChannel } = this;
    const call = this.newCall();
    if (!call) return Info.OUT_OF_PLCIS;
    subscriber.confirm(request, Info.OK, call.plci);
    const dial = (): LineCall => this.line.dial(setup, stack.framing, this.guarded(call));
    this.guard(call, () => call.dial(subscriber, stack, hasFreeChannel ? dial : undefined));
  }

  private newCall(): Call | undefined {
    for (let index = 1; index <= MAX_PLCIS; index++) {
      const plci = (index << 8) | this.port.number;
      if (this.calls.has(plci)) continue;
      const call = new Call(plci, this, this.line.traits.maxFrame);
      this.calls.set(plci, call);
      this.onChannels.add(call);
      return call;
    }
    return undefined;
  }

  /** What goes wrong in one call's events costs that call, and never reaches the driver. */
  private guarded(call: Call): CallEvents {
    return {
      progress: (stage) => this.guard(call, () => call.progress(stage)),
      digits: (digits, isComplete) => this.guard(call, () => call.digits(digits, isComplete)),
      connected: (number) => this.guard(call, () => call.connected(number)),
      charged: (units) => this.guard(call, () => call.charged(units)),
      frame: (frame) => this.guard(call, () => call.frame(frame)),
      key: (key) => this.guard(call, () => call.key(key)),
      sent: (count) => this.guard(call, () => call.sent(count)),
      cleared: (cause) => this.guard(call, () => call.cleared(cause)),
    };
  }

  private guard(call: Call, work: () => void): void {
    try {
      work();
    } catch (error) {
      this.crash(call, error);
    }
  }

  private crash(call: Call, error: unknown): void {
    this.stage.log('error', 'call crashed', { plci: hex(call.plci, 4), error: errorText(error) });
    if (this.onChannels.has(call)) this.guard(call, () => call.hangUp(Cause.TEMPORARY_FAILURE));
  }
}

/** Returns an info value if it refuses the message. */
function toCall(call: Call, subscriber: Subscriber, message: CapiMessage): number | void {
  const { channel, tones } = call;
  if (message.name === 'FACILITY_REQ') {
    if (message.FacilitySelector !== Facility.DTMF) return Info.FACILITY_UNSUPPORTED;
    if (!channel) return Info.WRONG_STATE;
    return tones ? tones.request(message) : Info.FACILITY_UNSUPPORTED;
  }
  if (isNcci(message.address)) {
    if (!channel) return Info.WRONG_STATE;
    if (message.name === 'CONNECT_B3_RESP') return channel.connectResponse(message);
    if (message.name === 'DISCONNECT_B3_REQ') return channel.disconnectRequest(message);
    if (message.name === 'RESET_B3_REQ') return channel.resetRequest(message);
    return Info.BAD_ADDRESS;
  }
  switch (message.name) {
    case 'ALERT_REQ':
      return call.alertRequest(subscriber, message);
    case 'CONNECT_RESP':
      return call.connectResponse(subscriber, message);
    case 'INFO_REQ':
      return call.infoRequest(subscriber, message);
    case 'SELECT_B_PROTOCOL_REQ':
      return call.selectProtocol(subscriber, message);
    case 'CONNECT_B3_REQ':
      return channel ? channel.connectRequest(message) : Info.WRONG_STATE;
    case 'DISCONNECT_REQ':
      subscriber.confirm(message, Info.OK);
      return call.leave(subscriber, Cause.NORMAL_CLEARING);
    case 'DISCONNECT_RESP':
      return call.forget(subscriber);
    default:
      return Info.BAD_ADDRESS;
  }
}

function turnAway(call: LineCall, cause: number): CallEvents {
  const ignore = (): void => {};
  call.hangUp(cause);
  return {
    progress: ignore,
    digits: ignore,
    connected: ignore,
    charged: ignore,
    frame: ignore,
    sent: ignore,
    cleared: ignore,
  };
}
