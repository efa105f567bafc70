import { answer, createMessage, decodeMessage, encodeCalledNumber, encodeMessage } from '../../../api/index.js';
import { hex } from '../../../wire/bytes.js';
import { B_PROTOCOLS } from '../../../wire/capi/b-protocol.js';
import { isNcci, plciOf } from '../../../wire/capi/header.js';
import { isError } from '../../../wire/capi/info.js';
import { Audit } from './audit.js';

const ALL_CALLS = 0x1fff03ff;
const CIP = { x75: 2, hdlc: 2, transparent: 1 };
/** Every PPP frame starts so until LCP is open, which it never is towards a player. */
const PPP_ADDRESS = 0xff;

/** A CAPI application that acts at random: at once, late or never, and often in the wrong state. */
export class Player {
  isReleased = false;
  readonly #audit;
  readonly #unanswered = [];
  /** The protocol of each PLCI, and the stream that each NCCI sends. */
  readonly #protocols = new Map();
  readonly #streams = new Map();
  /** Every address that it has had, since a careless application goes on using them. */
  readonly #known = [];
  #promptness;
  #application;
  #messageNumber = 0;

  constructor(private readonly world) {
    this.#audit = new Audit((invariant, what) =>
      world.breach(invariant, `application ${this.#application.id}: ${what}`),
    );
    this.#promptness = world.random.pick([1, 1, 0.95, 0.7]);
  }

  async register() {
    const { runtime, random } = this.world;
    this.#application = await runtime.capi.register({
      maxConnections: random.pick([1, 255, 255]),
      maxBlocks: random.pick([1, 2, 7]),
      onMessage: (bytes) => this.#receive(decodeMessage(bytes)),
    });
    this.listen(1, ALL_CALLS);
    this.listen(2, ALL_CALLS);
    return this;
  }

  listen(address, CIPmask = this.world.random.pick([0, ALL_CALLS, ALL_CALLS])) {
    this.#ask('LISTEN', { address, CIPmask, InfoMask: this.world.random.pick([0, 0x3ff]) });
  }

  dial(address, number) {
    const protocol = this.world.random.pick(['x75', 'x75', 'hdlc', 'transparent']);
    const CalledPartyNumber = encodeCalledNumber(number);
    this.#ask('CONNECT', { address, CIPValue: CIP[protocol], CalledPartyNumber, BProtocol: B_PROTOCOLS[protocol] });
  }

  /** Sends the request on a PLCI or an NCCI: mostly an open one. */
  request(command, kind) {
    const address = this.#choose(kind);
    if (address) this.#ask(command, { address });
  }

  sendData() {
    const address = this.#choose('ncci');
    for (let left = address ? 1 + this.world.random.below(10) : 0; left > 0; left--) {
      this.#ask('DATA_B3', { address, data: this.#streams.get(address).next() });
    }
  }

  answerLate() {
    for (const indication of this.#unanswered.splice(0, 1 + this.world.random.below(8))) this.#answer(indication);
  }

  release() {
    this.isReleased = true;
    return this.#application.release();
  }

  /** From now on it clears whatever it has. A `silent` one answers nothing, and leaves that to the timers. */
  windDown(isSilent) {
    this.#promptness = isSilent ? 0 : 1;
    if (!isSilent) for (const indication of this.#unanswered.splice(0)) this.#answer(indication);
    for (const address of Array.from(this.#audit.open)) if (!isNcci(address)) this.#ask('DISCONNECT', { address });
  }

  close() {
    if (!this.isReleased) this.#audit.close();
  }

  #choose(kind) {
    const { random } = this.world;
    const addresses = random.below(10) === 0 ? this.#known : [...this.#audit.open];
    return random.pick(addresses.filter((address) => isNcci(address) === (kind === 'ncci')));
  }

  #ask(command, fields) {
    const envelope = { applId: this.#application.id, messageNumber: ++this.#messageNumber };
    const request = createMessage(`${command}_REQ`, { ...envelope, ...fields });
    this.#audit.asked(request);
    if (this.#put(request) !== 0) this.#audit.refused(request);
  }

  #put(message) {
    this.#note(message);
    return this.#application.putMessage(encodeMessage(message));
  }

  #note({ name, applId, messageNumber, address, Info, Reason, Reject }) {
    this.world.note(name, `${applId} #${messageNumber} ${hex(address, 4)} ${hex(Info ?? Reason ?? Reject ?? 0, 4)}`);
  }

  #receive(message) {
    const { random, traffic, breach } = this.world;
    const { name, address } = message;
    this.#note(message);
    if (this.isReleased) return breach('leftovers', `${name} came after the release`);
    const request = this.#audit.received(message);
    if (request && isError(message.Info)) return;

    if (name === 'CONNECT_CONF') this.#opened(address, protocolIn(request));
    else if (name === 'CONNECT_IND') this.#opened(address, protocolFor(message));
    else if (name === 'CONNECT_B3_CONF' || name === 'CONNECT_B3_IND') this.#opened(address);
    else if (name === 'DATA_B3_CONF') this.#streams.get(address).confirmed(request.data);
    else if (name === 'DATA_B3_IND' && message.data[0] !== PPP_ADDRESS) {
      traffic.arrived(message.data, this.#streams.get(address));
    }

    if (!name.endsWith('_IND')) return;
    if (random.next() < this.#promptness) this.#answer(message);
    else this.#unanswered.push(message);
  }

  #opened(address, protocol?) {
    const { traffic, isLossy } = this.world;
    this.#known.push(address);
    if (protocol) this.#protocols.set(address, protocol);
    else this.#streams.set(address, traffic.stream(!isLossy || this.#protocols.get(plciOf(address)) === 'x75'));
  }

  #answer(indication) {
    const { random } = this.world;
    const { name, address } = indication;
    if (name === 'CONNECT_IND') {
      // Late, it could answer the next call on that PLCI, whose protocol may be another.
      const BProtocol = B_PROTOCOLS[this.#protocols.get(address)];
      this.#put(answer(indication, { Reject: random.pick([0, 0, 0, 0, 0, 1, 3]), BProtocol }));
    } else if (name === 'CONNECT_B3_IND') this.#put(answer(indication, { Reject: random.below(10) === 0 ? 2 : 0 }));
    else this.#put(answer(indication));
    if (name === 'CONNECT_ACTIVE_IND' && random.below(5) > 0) this.#ask('CONNECT_B3', { address });
    if (name === 'CONNECT_B3_ACTIVE_IND') this.sendData();
  }
}

const protocolIn = ({ BProtocol }) =>
  Object.keys(CIP).find((name) =>
    ['B1protocol', 'B2protocol'].every((key) => B_PROTOCOLS[name][key] === BProtocol[key]),
  );

function protocolFor({ CIPValue, LLC }) {
  if (CIPValue !== CIP.hdlc) return 'transparent';
  return LLC.length > 0 ? 'x75' : 'hdlc';
}
