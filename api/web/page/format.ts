export function clockTime(time: number): string {
  return new Date(time).toLocaleTimeString('en-GB');
}

export function duration(milliseconds: number): string {
  const seconds = Math.max(0, Math.round(milliseconds / 1000));
  const [hours, minutes] = [Math.floor(seconds / 3600), Math.floor(seconds / 60) % 60];
  const two = (number: number): string => String(number).padStart(2, '0');
  return `${hours > 0 ? `${hours}:${two(minutes)}` : minutes}:${two(seconds % 60)}`;
}

export function size(bytes: number): string {
  const power = Math.min(3, Math.floor(Math.log10(bytes || 1) / 3));
  return `${(bytes / 1000 ** power).toFixed(power && 1)} ${['B', 'kB', 'MB', 'GB'][power]}`;
}

export function sentence(text: string): string {
  return text.charAt(0).toUpperCase() + text.slice(1);
}

const SPELLINGS = new Map(
  `ADSL AT CLI CLIs DNS don't ESP ID IKE IP IPsec IPv6 IPX ISDN LANs MRU MSN NetBIOS PPPoE RADIUS SAP SIP SNMP SPX TUN WAN
  XAuth`
    .split(/\s+/)
    .map((word) => [word.toLowerCase().replace("'", ''), word]),
);

/** `ipFilterSets` becomes `IP filter sets`. */
export function words(name: string): string {
  const parts = name.replace(/netBios/i, (word) => `${word[0]}etbios`).split(/(?=[A-Z])/);
  return sentence(parts.map((part) => SPELLINGS.get(part.toLowerCase()) ?? part.toLowerCase()).join(' '));
}

export function plciAddress(controller: number, plci: number): string {
  return `controller/${controller}/plci/${plci.toString(16).padStart(4, '0')}`;
}

/** XState keeps the dot for nesting, so the machines write CAPI's P-0.1 as P-0_1. */
export function stateName(key: string): string {
  return key.replace('_', '.');
}
