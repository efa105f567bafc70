export const Command = {
  ALERT: 0x01,
  CONNECT: 0x02,
  CONNECT_ACTIVE: 0x03,
  DISCONNECT: 0x04,
  LISTEN: 0x05,
  INFO: 0x08,
  SELECT_B_PROTOCOL: 0x41,
  FACILITY: 0x80,
  CONNECT_B3: 0x82,
  CONNECT_B3_ACTIVE: 0x83,
  DISCONNECT_B3: 0x84,
  DATA_B3: 0x86,
  RESET_B3: 0x87,
  CONNECT_B3_T90_ACTIVE: 0x88,
  MANUFACTURER: 0xff,
} as const;

export const Subcommand = { REQ: 0x80, CONF: 0x81, IND: 0x82, RESP: 0x83 } as const;

/** What each kind of parameter decodes to. A `?` marks one that older editions of the standard lack. */
interface Values {
  word: number;
  dword: number;
  'qword?': bigint;
  struct: Uint8Array;
  'struct?': Uint8Array;
}

/** Parameters in wire order. A nested layout is a composite: a struct made of further parameters. */
export interface Layout {
  readonly [parameter: string]: Kind;
}
export type Kind = keyof Values | Layout;

const BProtocol = {
  B1protocol: 'word',
  B2protocol: 'word',
  B3protocol: 'word',
  B1configuration: 'struct',
  B2configuration: 'struct',
  B3configuration: 'struct',
  Globalconfiguration: 'struct?',
} as const;

const AdditionalInfo = {
  BChannelinformation: 'struct',
  Keypadfacility: 'struct',
  Useruserdata: 'struct',
  Facilitydataarray: 'struct',
  SendingComplete: 'struct?',
} as const;

const PARTIES = {
  CalledPartyNumber: 'struct',
  CallingPartyNumber: 'struct',
  CalledPartySubaddress: 'struct',
  CallingPartySubaddress: 'struct',
} as const;
const COMPATIBILITY = { BC: 'struct', LLC: 'struct', HLC: 'struct' } as const;
const CONNECTED = { ConnectedNumber: 'struct', ConnectedSubaddress: 'struct', LLC: 'struct' } as const;
const DATA = { Data32: 'dword', DataLength: 'word', DataHandle: 'word', Flags: 'word', Data64: 'qword?' } as const;
const MANUFACTURER = { ManuID: 'dword', Class: 'dword', Function: 'dword', ManuData: 'struct' } as const;

/** Every CAPI 2.0 message, with the parameters that follow its address. The names are libcapi20's. */
export const MESSAGES = {
  ALERT_REQ: { AdditionalInfo },
  ALERT_CONF: { Info: 'word' },

  CONNECT_REQ: { CIPValue: 'word', ...PARTIES, BProtocol, ...COMPATIBILITY, AdditionalInfo },
  CONNECT_CONF: { Info: 'word' },
  CONNECT_IND: { CIPValue: 'word', ...PARTIES, ...COMPATIBILITY, AdditionalInfo, SecondCallingPartyNumber: 'struct?' },
  CONNECT_RESP: { Reject: 'word', BProtocol, ...CONNECTED, AdditionalInfo },

  CONNECT_ACTIVE_IND: CONNECTED,
  CONNECT_ACTIVE_RESP: {},

  DISCONNECT_REQ: { AdditionalInfo },
  DISCONNECT_CONF: { Info: 'word' },
  DISCONNECT_IND: { Reason: 'word' },
  DISCONNECT_RESP: {},

  LISTEN_REQ: {
    InfoMask: 'dword',
    CIPmask: 'dword',
    CIPmask2: 'dword',
    CallingPartyNumber: 'struct',
    CallingPartySubaddress: 'struct',
  },
  LISTEN_CONF: { Info: 'word' },

  INFO_REQ: { CalledPartyNumber: 'struct', AdditionalInfo },
  INFO_CONF: { Info: 'word' },
  INFO_IND: { InfoNumber: 'word', InfoElement: 'struct' },
  INFO_RESP: {},

  SELECT_B_PROTOCOL_REQ: { BProtocol },
  SELECT_B_PROTOCOL_CONF: { Info: 'word' },

  FACILITY_REQ: { FacilitySelector: 'word', FacilityRequestParameter: 'struct' },
  FACILITY_CONF: { Info: 'word', FacilitySelector: 'word', FacilityConfirmationParameter: 'struct' },
  FACILITY_IND: { FacilitySelector: 'word', FacilityIndicationParameter: 'struct' },
  FACILITY_RESP: { FacilitySelector: 'word', FacilityResponseParameters: 'struct' },

  CONNECT_B3_REQ: { NCPI: 'struct' },
  CONNECT_B3_CONF: { Info: 'word' },
  CONNECT_B3_IND: { NCPI: 'struct' },
  CONNECT_B3_RESP: { Reject: 'word', NCPI: 'struct' },

  CONNECT_B3_ACTIVE_IND: { NCPI: 'struct' },
  CONNECT_B3_ACTIVE_RESP: {},

  DISCONNECT_B3_REQ: { NCPI: 'struct' },
  DISCONNECT_B3_CONF: { Info: 'word' },
  DISCONNECT_B3_IND: { Reason_B3: 'word', NCPI: 'struct' },
  DISCONNECT_B3_RESP: {},

  DATA_B3_REQ: DATA,
  DATA_B3_CONF: { DataHandle: 'word', Info: 'word' },
  DATA_B3_IND: DATA,
  DATA_B3_RESP: { DataHandle: 'word' },

  RESET_B3_REQ: { NCPI: 'struct' },
  RESET_B3_CONF: { Info: 'word' },
  RESET_B3_IND: { NCPI: 'struct' },
  RESET_B3_RESP: {},

  CONNECT_B3_T90_ACTIVE_IND: { NCPI: 'struct' },
  CONNECT_B3_T90_ACTIVE_RESP: {},

  MANUFACTURER_REQ: MANUFACTURER,
  MANUFACTURER_CONF: MANUFACTURER,
  MANUFACTURER_IND: MANUFACTURER,
  MANUFACTURER_RESP: MANUFACTURER,
} as const satisfies { [Name in `${keyof typeof Command}_${keyof typeof Subcommand}`]?: Layout };

/** Such as `CONNECT_REQ`. */
export type MessageName = keyof typeof MESSAGES;

type Value<K> = K extends keyof Values ? Values[K] : Fields<K> | null;
type Fields<L> = { -readonly [P in keyof L as L[P] extends `${string}?` ? never : P]: Value<L[P]> } & {
  -readonly [P in keyof L as L[P] extends `${string}?` ? P : never]?: Value<L[P]>;
};

export type BProtocol = Fields<typeof BProtocol>;
export type AdditionalInfo = Fields<typeof AdditionalInfo>;

interface Payload {
  /** `DataLength` bytes, or none if the message stands without its payload. */
  data: Uint8Array;
}

interface Opaque {
  /** All that follows `ManuID`, where it lacks AVM's layout. It then replaces `Class`, `Function` and `ManuData`. */
  VendorData?: Uint8Array;
}

/** The parameters of one message. An empty composite, which asks for the defaults, is null. */
export type MessageFields<Name extends MessageName> = Fields<(typeof MESSAGES)[Name]> &
  (Name extends 'DATA_B3_REQ' | 'DATA_B3_IND' ? Payload : Name extends `MANUFACTURER_${string}` ? Opaque : unknown);

export interface Envelope {
  applId: number;
  messageNumber: number;
  /** A controller, PLCI or NCCI. */
  address: number;
}

type Messages = {
  [Name in MessageName]: { name: Name; command: number; subcommand: number } & Envelope & MessageFields<Name>;
};

/** The decoded message of this name: its header's fields and its parameters. */
export type Message<Name extends MessageName> = Messages[Name];
/** Any decoded message. A test of `name` narrows it. */
export type CapiMessage = Message<MessageName>;

const NAMES = new Map<number, MessageName>();
const CODES = new Map<string, { command: number; subcommand: number }>();
for (const [prefix, command] of Object.entries(Command)) {
  for (const [suffix, subcommand] of Object.entries(Subcommand)) {
    const name = `${prefix}_${suffix}`;
    if (!(name in MESSAGES)) continue;
    NAMES.set((command << 8) | subcommand, name as MessageName);
    CODES.set(name, { command, subcommand });
  }
}

/** The standard's name for a command and subcommand, or undefined if it defines no such message. */
export function messageName(command: number, subcommand: number): MessageName | undefined {
  return command === (command & 0xff) && subcommand === (subcommand & 0xff)
    ? NAMES.get((command << 8) | subcommand)
    : undefined;
}

export function messageCodes(name: string): { command: number; subcommand: number } | undefined {
  return CODES.get(name);
}
