// A logged-in session on a PKCS#11 token, through the optional package pkcs11js.
//
// A module's state belongs to the process, not to a thread. So another thread, or a worker that was killed, may have
// initialized it and logged in already, and nothing here finalizes it or logs out: closing the last session does that.
import { createRequire } from 'node:module';
import { errorText } from '../../wire/error-text.js';

/** The numbers of PKCS#11 2.40 that are used. */
export const CK = {
  F_SERIAL_SESSION: 0x4,
  F_OS_LOCKING_OK: 0x2,
  F_TOKEN_INITIALIZED: 0x400,
  F_USER_PIN_FINAL_TRY: 0x20000,
  U_USER: 1,
  O_CERTIFICATE: 1,
  O_PRIVATE_KEY: 3,
  C_X_509: 0,
  K_RSA: 0,
  K_DSA: 1,
  A_CLASS: 0x0,
  A_LABEL: 0x3,
  A_VALUE: 0x11,
  A_CERTIFICATE_TYPE: 0x80,
  A_KEY_TYPE: 0x100,
  A_ID: 0x102,
  A_DECRYPT: 0x105,
  A_SIGN: 0x108,
  A_SUBPRIME: 0x131,
  M_RSA_PKCS_OAEP: 0x9,
  M_DSA: 0x11,
  M_SHA256_RSA_PKCS: 0x40,
  M_SHA_1: 0x220,
  G_MGF1_SHA1: 1,
  Z_DATA_SPECIFIED: 1,
} as const;

const MAX_OBJECTS = 64;
const MAX_WAITING = 256;
/** Room for the result of an 8,192-bit key. */
const OUTPUT_BYTES = 1024;
/** The errors after which a new session may help: the card was pulled, or someone else reset the module. */
const SESSION_LOST =
  /^CKR_(SESSION_(CLOSED|HANDLE_INVALID)|DEVICE_REMOVED|TOKEN_NOT_PRESENT|USER_NOT_LOGGED_IN|CRYPTOKI_NOT_INITIALIZED)$/;

type Handle = Buffer;
export type Template = { type: number; value: number | boolean | Buffer }[];

export interface Mechanism {
  readonly mechanism: number;
  readonly parameter?: object;
}

interface TokenInfo {
  readonly label: string;
  readonly serialNumber: string;
  readonly flags: number;
}

/** The part of pkcs11js that is used. It is declared here so that the project builds without the package. */
interface Cryptoki {
  load(path: string): void;
  C_Initialize(options: { flags: number }): void;
  C_GetSlotList(withToken: true): Handle[];
  C_GetTokenInfo(slot: Handle): TokenInfo;
  C_OpenSession(slot: Handle, flags: number): Handle;
  C_CloseSession(session: Handle): void;
  C_Login(session: Handle, user: number, pin: string): void;
  C_FindObjectsInit(session: Handle, template: Template): void;
  C_FindObjects(session: Handle, most: number): Handle[];
  C_FindObjectsFinal(session: Handle): void;
  C_GetAttributeValue(session: Handle, object: Handle, types: { type: number }[]): { value?: Buffer }[];
  C_SignInit(session: Handle, mechanism: Mechanism, key: Handle): void;
  C_SignAsync(session: Handle, input: Buffer, output: Buffer): Promise<Buffer>;
  C_DecryptInit(session: Handle, mechanism: Mechanism, key: Handle): void;
  C_DecryptAsync(session: Handle, input: Buffer, output: Buffer): Promise<Buffer>;
}

export interface TokenOptions {
  /** The path of the PKCS#11 library. */
  readonly module: string;
  readonly pin: string;
  /** The token's label or serial number; needed only if there are several. */
  readonly token?: string;
}

export class Token {
  readonly #cryptoki: Cryptoki;
  readonly #pin: string;
  #wanted: string | undefined;
  #session: Handle | undefined;
  /** Once set, every operation fails with it. */
  #refusal: Error | undefined;
  #queue: Promise<unknown> = Promise.resolve();
  #waiting = 0;

  constructor({ module, pin, token }: TokenOptions) {
    if (!pin) throw new Error('the smart card needs a PIN');
    this.#cryptoki = loadModule(module);
    this.#pin = pin;
    this.#wanted = token;
  }

  /** The values of the attributes `types`, where the token tells them, for each object that fits the template. */
  read(template: Template, types: readonly number[]): Promise<(Buffer | undefined)[][]> {
    return this.#inTurn((session) =>
      this.#find(session, template).map((object) => {
        const attributes = types.map((type) => ({ type }));
        return this.#cryptoki.C_GetAttributeValue(session, object, attributes).map(({ value }) => value);
      }),
    );
  }

  sign(key: Template, mechanism: Mechanism, data: Uint8Array): Promise<Uint8Array> {
    return this.#inTurn((session) => {
      this.#cryptoki.C_SignInit(session, mechanism, this.#findKey(session, key));
      return withBuffers(data, (input, output) => this.#cryptoki.C_SignAsync(session, input, output));
    });
  }

  /** Undefined whichever way the token refuses the data: the differences would help an attacker. */
  decrypt(key: Template, mechanism: Mechanism, data: Uint8Array): Promise<Uint8Array | undefined> {
    return this.#inTurn((session) => {
      this.#cryptoki.C_DecryptInit(session, mechanism, this.#findKey(session, key));
      return withBuffers(data, (input, output) => this.#cryptoki.C_DecryptAsync(session, input, output)).catch(
        (error: unknown) => {
          if (SESSION_LOST.test(errorText(error))) throw error;
          return undefined;
        },
      );
    });
  }

  /** Lets the operation under way finish. Those that wait behind it fail. */
  async close(): Promise<void> {
    this.#refusal = new Error('the smart card has been closed');
    await this.#queue;
    this.#dropSession();
  }

  /** A session does one thing at a time. */
  async #inTurn<Result>(work: (session: Handle) => Result | Promise<Result>): Promise<Result> {
    if (this.#waiting >= MAX_WAITING) throw new Error(`${MAX_WAITING} operations are waiting for the smart card`);
    const attempt = async (): Promise<Result> => {
      if (this.#refusal) throw this.#refusal;
      return work(this.#session ?? this.#connect());
    };
    const retry = (error: unknown): Promise<Result> => {
      if (!SESSION_LOST.test(errorText(error))) throw error;
      this.#dropSession();
      return attempt();
    };
    const result = this.#queue.then(() => attempt().catch(retry));
    this.#queue = result.catch(() => {});
    this.#waiting++;
    try {
      return await result;
    } catch (error) {
      throw errorText(error).startsWith('CKR_') ? new Error(`the smart card failed: ${errorText(error)}`) : error;
    } finally {
      this.#waiting--;
    }
  }

  #connect(): Handle {
    try {
      this.#cryptoki.C_Initialize({ flags: CK.F_OS_LOCKING_OK });
    } catch (error) {
      if (errorText(error) !== 'CKR_CRYPTOKI_ALREADY_INITIALIZED') throw error;
    }
    const { slot, label, serialNumber, flags } = chooseToken(this.#cryptoki, this.#wanted);
    // From now on the PIN goes to this card only, whichever is put into the reader.
    this.#wanted = serialNumber || label;
    if (flags & CK.F_USER_PIN_FINAL_TRY) {
      throw new Error(`one more wrong PIN would lock the token "${label}"; log in once with the card's own tool`);
    }
    const session = this.#cryptoki.C_OpenSession(slot, CK.F_SERIAL_SESSION);
    this.#session = session;
    try {
      this.#cryptoki.C_Login(session, CK.U_USER, this.#pin);
    } catch (error) {
      const code = errorText(error);
      if (code === 'CKR_USER_ALREADY_LOGGED_IN') return session;
      this.#dropSession();
      if (SESSION_LOST.test(code)) throw error;
      // Modules do not agree on how to say "wrong PIN", so any other failure counts as one.
      this.#refusal = new Error(`the token "${label}" refused the PIN (${code}), which is not tried again`);
      throw this.#refusal;
    }
    return session;
  }

  #dropSession(): void {
    try {
      if (this.#session) this.#cryptoki.C_CloseSession(this.#session);
    } catch {
      // It went with the card.
    }
    this.#session = undefined;
  }

  #find(session: Handle, template: Template): Handle[] {
    this.#cryptoki.C_FindObjectsInit(session, template);
    try {
      // A module may give fewer than it is asked for. Only none means that the search is over.
      const found: Handle[] = [];
      while (found.length < MAX_OBJECTS) {
        const more = this.#cryptoki.C_FindObjects(session, MAX_OBJECTS - found.length);
        if (more.length === 0) break;
        found.push(...more);
      }
      return found;
    } finally {
      this.#cryptoki.C_FindObjectsFinal(session);
    }
  }

  #findKey(session: Handle, template: Template): Handle {
    const [key] = this.#find(session, template);
    // A private key is hidden, not refused, once someone has logged the process out.
    if (!key) throw new Error('CKR_USER_NOT_LOGGED_IN');
    return key;
  }
}

function loadModule(path: string): Cryptoki {
  let cryptoki: Cryptoki;
  try {
    const { PKCS11 }: { PKCS11: new () => Cryptoki } = createRequire(import.meta.url)('pkcs11js');
    cryptoki = new PKCS11();
  } catch {
    throw new Error(
      'smart cards need the package pkcs11js, which is missing or not built; ' +
        'install g++, make and python3, then run "npm install pkcs11js && npm rebuild pkcs11js"',
    );
  }
  try {
    cryptoki.load(path);
  } catch (error) {
    throw new Error(`the PKCS#11 module ${path} cannot be loaded: ${errorText(error)}`);
  }
  return cryptoki;
}

function chooseToken(cryptoki: Cryptoki, wanted: string | undefined): TokenInfo & { slot: Handle } {
  const present = cryptoki.C_GetSlotList(true).flatMap((slot) => {
    const { label, serialNumber, flags } = cryptoki.C_GetTokenInfo(slot);
    const token = { slot, flags, label: label.trimEnd(), serialNumber: serialNumber.trimEnd() };
    return flags & CK.F_TOKEN_INITIALIZED ? [token] : [];
  });
  const [token, another] = present.filter((each) => !wanted || wanted === each.label || wanted === each.serialNumber);
  if (token && !another) return token;
  const choice = present.map(({ label, serialNumber }) => `"${label}" (${serialNumber})`).join(', ');
  if (token) throw new Error(`there are several tokens; name one by its label or serial number: ${choice}`);
  throw new Error(present.length === 0 ? 'no smart card is present' : `there is no token "${wanted}", only ${choice}`);
}

/** pkcs11js works on the buffers from another thread without holding them, so they are held here until it is done. */
async function withBuffers(
  data: Uint8Array,
  operate: (input: Buffer, output: Buffer) => Promise<Buffer>,
): Promise<Uint8Array> {
  const buffers = [Buffer.from(data), Buffer.alloc(OUTPUT_BYTES)] as const;
  try {
    return new Uint8Array(await operate(...buffers));
  } finally {
    for (const buffer of buffers) buffer.fill(0);
  }
}
