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

/** `ipFilterSets` becomes `IP filter sets`. */
export function words(name: string): string {
  const spaced = name.replace(/[A-Z]/g, (capital) => ` ${capital.toLowerCase()}`).replace('net bios', 'NetBIOS');
  const acronyms = /\b(adsl|cli|dns|ip|isdn|mru|msn|radius|sip|snmp|tun|wan)(s|v6)?\b/g;
  return sentence(spaced.replace(acronyms, (_, letters: string, rest = '') => letters.toUpperCase() + rest));
}

export function plciAddress(controller: number, plci: number): string {
  return `controller/${controller}/plci/${plci.toString(16).padStart(4, '0')}`;
}

/** XState keeps the dot for nesting, so the machines write CAPI's P-0.1 as P-0_1. */
export function stateName(key: string): string {
  return key.replace('_', '.');
}
