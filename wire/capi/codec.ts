import { EMPTY, equalBytes, hex } from '../bytes.js';
import { carriesPayload, shortestData } from './data.js';
import { HEADER_SIZE, header } from './header.js';
import { CapiError, Info } from './info.js';
import {
  checkBytes,
  checkNumber,
  detach,
  readParameters,
  type Values,
  withDefaults,
  writeParameters,
} from './parameters.js';
import { readStruct, struct } from './struct.js';
import {
  type CapiMessage,
  Command,
  type Envelope,
  MESSAGES,
  type Message,
  type MessageFields,
  type MessageName,
  messageCodes,
  messageName,
  Subcommand,
} from './table.js';

const MAX_LENGTH = 0xffff;
const VENDOR_DATA_AT = 16;
const MANU_DATA_AT = 24;
/** Any other name is a slip, such as CIPMask for CIPmask, which would pass for a default. */
const FIELDS = new Set([
  'name',
  'command',
  'subcommand',
  'applId',
  'messageNumber',
  'address',
  'data',
  'VendorData',
  ...Object.values(MESSAGES).flatMap((parameters) => Object.keys(parameters)),
]);

type Loose<Value> = Value extends Uint8Array ? Value : Partial<Value>;
type Some<Fields> = { [P in keyof Fields]?: Loose<Fields[P]> };
/** Any of a message's fields, and any of a composite's members. */
export type MessageInit<Name extends MessageName> = { [N in MessageName]: Some<Envelope & MessageFields<N>> }[Name];

type Question = Message<Extract<MessageName, `${string}_${'REQ' | 'IND'}`>>;
type AnswerName<Name> = Extract<
  MessageName,
  Name extends `${infer C}_REQ` ? `${C}_CONF` : Name extends `${infer C}_IND` ? `${C}_RESP` : never
>;

/** Why these bytes are not exactly one message with its payload, if they are not. Reads no parameter but DataLength. */
export function framingError(bytes: Uint8Array): string | undefined {
  return headerError(bytes) ?? payloadError(bytes);
}

function headerError(bytes: Uint8Array): string | undefined {
  if (bytes.length < HEADER_SIZE) return `a message has at least ${HEADER_SIZE} bytes, not ${bytes.length}`;
  const length = header.length(bytes);
  const command = header.command(bytes);
  const subcommand = header.subcommand(bytes);
  const name = messageName(command, subcommand);
  if (!name) return `no message has command 0x${hex(command, 2)} and subcommand 0x${hex(subcommand, 2)}`;
  if (carriesPayload(command, subcommand) ? length > bytes.length : length !== bytes.length) {
    return `${name} states a length of ${length} but has ${bytes.length} bytes`;
  }
  if (command === Command.DATA_B3 && length < shortestData(subcommand)) {
    return `${name} has at least ${shortestData(subcommand)} bytes, not ${length}`;
  }
  return undefined;
}

function payloadError(bytes: Uint8Array): string | undefined {
  if (!carriesPayload(header.command(bytes), header.subcommand(bytes))) return undefined;
  const size = bytes.length - header.length(bytes);
  const stated = header.dataLength(bytes);
  return size === stated ? undefined : `DataLength is ${stated} but the payload has ${size} bytes`;
}

/** As much as can be read of a message, and the name of the parameter at which it is cut short. */
function read(name: MessageName, bytes: Uint8Array): { values: Values; short: string | undefined } {
  const values: Values = {
    name,
    command: header.command(bytes),
    subcommand: header.subcommand(bytes),
    applId: header.applId(bytes),
    messageNumber: header.messageNumber(bytes),
    address: header.address(bytes),
  };
  const end = Math.min(header.length(bytes), bytes.length);
  return { values, short: readParameters(MESSAGES[name], bytes, HEADER_SIZE, end, values) };
}

function hasVendorLayout(bytes: Uint8Array): boolean {
  if (header.command(bytes) !== Command.MANUFACTURER || bytes.length < VENDOR_DATA_AT) return false;
  const manuData = readStruct(bytes, MANU_DATA_AT);
  return !manuData || !equalBytes(struct(manuData.content), bytes.subarray(MANU_DATA_AT));
}

/**
 * The message, sharing no memory with `bytes`, or an error: BAD_MESSAGE for its framing, BAD_CODING for a parameter.
 * A DATA_B3 message may come without its payload, as it does where the data is passed by pointer.
 */
export function parseMessage(bytes: Uint8Array): CapiMessage | CapiError {
  const command = header.command(bytes);
  const subcommand = header.subcommand(bytes);
  const name = messageName(command, subcommand);
  const fault = bytes.length === header.length(bytes) ? headerError(bytes) : framingError(bytes);
  if (fault || !name) return new CapiError(Info.BAD_MESSAGE, fault);

  const { values, short } = read(name, bytes);
  if (hasVendorLayout(bytes)) {
    Object.assign(values, {
      Class: 0,
      Function: 0,
      ManuData: EMPTY,
      VendorData: detach(bytes, VENDOR_DATA_AT, bytes.length),
    });
  } else if (short) return new CapiError(Info.BAD_CODING, `${name}.${short} is cut short`);
  if (carriesPayload(command, subcommand)) values.data = detach(bytes, header.length(bytes), bytes.length);
  return asMessage(values);
}

/** As `parseMessage`, but throws the error. */
export function decodeMessage(bytes: Uint8Array): CapiMessage {
  if (!(bytes instanceof Uint8Array)) throw new TypeError('decodeMessage: expected a Uint8Array');
  const message = parseMessage(bytes);
  if (message instanceof CapiError) throw message;
  return message;
}

/** The message in a buffer of its own. Throws a RangeError that names the field which does not fit. */
export function encodeMessage(message: CapiMessage): Uint8Array {
  const { name, command, subcommand } = message;
  if (!name || name !== messageName(command, subcommand)) {
    if (command === undefined) throw new TypeError('encodeMessage: expected a whole message, as createMessage makes');
    throw new RangeError(`${name} is not the name of command ${command} with subcommand ${subcommand}`);
  }
  const values = asValues(message);
  const parameters: number[] = [];
  if (command === Command.MANUFACTURER && values.VendorData !== undefined) {
    writeParameters(parameters, { ManuID: 'dword' }, values, name);
    for (const byte of checkBytes(values.VendorData, `${name}.VendorData`)) parameters.push(byte);
  } else writeParameters(parameters, MESSAGES[name], values, name);
  const length = HEADER_SIZE + parameters.length;
  if (length > MAX_LENGTH) throw new RangeError(`${name} would have ${length} bytes; the most is ${MAX_LENGTH}`);
  const payload = carriesPayload(command, subcommand) ? checkBytes(values.data, `${name}.data`) : EMPTY;
  if (payload.length > 0 && payload.length !== values.DataLength) {
    throw new RangeError(`${name}.DataLength must be ${payload.length}, the length of its data`);
  }

  const bytes = new Uint8Array(length + payload.length);
  bytes.set(parameters, HEADER_SIZE);
  bytes.set(payload, length);
  header.setLength(bytes, length);
  header.setApplId(bytes, checkNumber(message.applId, 0xffff, `${name}.applId`));
  header.setCommand(bytes, command);
  header.setSubcommand(bytes, subcommand);
  header.setMessageNumber(bytes, checkNumber(message.messageNumber, 0xffff, `${name}.messageNumber`));
  header.setAddress(bytes, checkNumber(message.address, 0xffff_ffff, `${name}.address`));
  return bytes;
}

/** The types and the values come from the same table, but the compiler cannot follow a walk over it. */
function asMessage<Name extends MessageName>(values: Values): Message<Name> {
  return values as unknown as Message<Name>;
}

function asValues(fields: object = {}): Values {
  return fields as Values;
}

function create(name: MessageName, given: Values): Values {
  const codes = messageCodes(name);
  if (!codes) throw new RangeError(`${name} is not a CAPI message`);
  const stray = Object.keys(given).find((field) => !FIELDS.has(field));
  if (stray)
    throw new RangeError(`${name} has no ${stray}, only ${['address', ...Object.keys(MESSAGES[name])].join(', ')}`);
  const { applId = 0, messageNumber = 0, address = 0, data = EMPTY, VendorData } = given;
  const { command, subcommand } = codes;
  const values = withDefaults(MESSAGES[name], given, { name, command, subcommand, applId, messageNumber, address });
  if (carriesPayload(command, subcommand)) {
    values.data = data;
    values.DataLength = given.DataLength ?? checkBytes(data, `${name}.data`).length;
  }
  if (command === Command.MANUFACTURER && VendorData) values.VendorData = VendorData;
  return values;
}

/** A message whose other numbers are 0 and whose other structs are empty. */
export function createMessage<Name extends MessageName>(name: Name, fields?: MessageInit<Name>): Message<Name> {
  return asMessage(create(name, asValues(fields)));
}

/** An answer repeats every number that it has in common with its question: the header's, DataHandle and so on. */
function createAnswer(name: MessageName, question: Values, given: Values): Values {
  const values: Values = {};
  for (const field in question) if (typeof question[field] === 'number') values[field] = question[field];
  return create(name, Object.assign(values, given));
}

/** The _CONF for a _REQ, or the _RESP for an _IND. */
export function answer<Asked extends Question>(
  message: Asked,
  fields?: MessageInit<AnswerName<Asked['name']>>,
): Message<AnswerName<Asked['name']>> {
  const { command, subcommand } = message;
  const isQuestion = subcommand === Subcommand.REQ || subcommand === Subcommand.IND;
  const name = isQuestion ? messageName(command, subcommand + 1) : undefined;
  if (!name) throw new RangeError(`${message.name} takes no answer`);
  return asMessage(createAnswer(name, asValues(message), asValues(fields)));
}

/**
 * The encoded _CONF that refuses a _REQ, however malformed its parameters; undefined for any other message.
 * MANUFACTURER_CONF has no Info, so `info` goes in Class, where AVM's controllers report a failure.
 */
export function refusal(request: Uint8Array, info: number): Uint8Array | undefined {
  const command = header.command(request);
  const asked = messageName(command, Subcommand.REQ);
  const name = messageName(command, Subcommand.CONF);
  if (!asked || !name || header.subcommand(request) !== Subcommand.REQ) return undefined;
  const result = command === Command.MANUFACTURER ? { Class: info } : { Info: info };
  return encodeMessage(asMessage(createAnswer(name, read(asked, request).values, result)));
}
