// The header values that a user agent must understand (RFC 3261 section 25.1). Hosts are not checked, since no
// message is sent where a header says, and real ones break the grammar with underscores.

/** A value of From, To, Contact and their like. */
export interface Address {
  /** Exactly as the peer wrote it. */
  readonly uri: string;
  /** Unescaped, and without a password or the parameters of a telephone number. */
  readonly user: string;
  readonly tag: string;
  readonly expires: number | undefined;
}

export interface Via {
  readonly branch: string;
  readonly port: number | undefined;
}

const QUOTED = String.raw`"(?:[^"\\]|\\.)*"`;
const PARAMETER = new RegExp(String.raw`([^\s;,="]+)\s*(?:=\s*(?:(${QUOTED})|([^\s;,]*)))?`, 'g');
const BRACKETED_ADDRESS = new RegExp(String.raw`^(?:${QUOTED}\s*|[^"<>]*)<([\w+.-]+:[^\s<>]+)>\s*(;.*)?$`);
/** Without brackets, every parameter is the header's and none the URI's (section 20). */
const BARE_ADDRESS = /^([\w+.-]+:[^\s<>";]+)\s*(;.*)?$/;
const USER = /^(?:sips?:(?=[^@]*@)|tel:)([^@;:]*)/i;
const VIA = /^SIP\s*\/\s*2\.0\s*\/\s*\w+\s+(?:\[[^\]]+\]|[^\s:;]+)(?:\s*:\s*(\d+))?\s*(;.*)?$/i;

/** Those between semicolons or commas, by their names in lower case, and without their quotes. */
export function parametersIn(text: string): Map<string, string> {
  const entries = [...text.matchAll(PARAMETER)].map(([, name = '', quoted, bare = '']): [string, string] => [
    name.toLowerCase(),
    quoted?.slice(1, -1).replace(/\\(.)/g, '$1') ?? bare,
  ]);
  return new Map(entries);
}

export function readAddress(text: string): Address | undefined {
  const [, uri, rest = ''] = BRACKETED_ADDRESS.exec(text) ?? BARE_ADDRESS.exec(text) ?? [];
  if (!uri) return undefined;
  const parameters = parametersIn(rest);
  const expires = parameters.get('expires') ?? '';
  const escaped = USER.exec(uri)?.[1] ?? '';
  return {
    uri,
    user: escaped.replace(/%([\da-f]{2})/gi, (_, code: string) => String.fromCharCode(Number.parseInt(code, 16))),
    tag: parameters.get('tag') ?? '',
    expires: /^\d+$/.test(expires) ? Number(expires) : undefined,
  };
}

export function readVia(text: string): Via | undefined {
  const [whole, port, rest = ''] = VIA.exec(text) ?? [];
  if (!whole || Number(port) > 0xffff) return undefined;
  return { branch: parametersIn(rest).get('branch') ?? '', port: port ? Number(port) : undefined };
}
