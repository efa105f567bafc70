/** Where this host is, and how it dials out of there. */
export interface Home {
  readonly countryCode?: string;
  readonly areaCode?: string;
  readonly internationalPrefix: string;
  readonly nationalPrefix: string;
}

/** Where a number is, as far as its digits do not say. */
export interface Place {
  readonly countryCode?: string;
  readonly areaCode?: string;
  readonly providerCode?: string;
}

/** One spelling for each line: with `+` and the country code where that is known, else with the national prefix. */
export function normalForm(number: string, home: Home, place: Place = {}): string {
  // Only plain digits can be local: `**21` is an extension wherever this host is.
  if (!/^\d/.test(number)) return number;
  if (number.startsWith(home.internationalPrefix)) return `+${number.slice(home.internationalPrefix.length)}`;
  const country = countryOf(place.countryCode ?? home.countryCode, home);
  const isAbroad = country !== countryOf(home.countryCode, home);
  const area = place.areaCode ?? (isAbroad ? '' : home.areaCode);
  if (area === undefined && !number.startsWith(home.nationalPrefix)) return number;
  const national = withoutPrefix(number.startsWith(home.nationalPrefix) ? number : `${area}${number}`, home);
  return country ? `+${country}${national}` : `${home.nationalPrefix}${national}`;
}

/** The shortest digits that reach the number from here, behind the carrier's code. */
export function dialString(number: string, home: Home, place: Place = {}): string {
  if (number === '') return '';
  const normal = normalForm(number, home, place);
  const country = countryOf(home.countryCode, home);
  const national =
    country && normal.startsWith(`+${country}`) ? home.nationalPrefix + normal.slice(1 + country.length) : normal;
  const ownArea = home.areaCode && home.nationalPrefix + withoutPrefix(home.areaCode, home);
  const digits = ownArea && national.startsWith(ownArea) ? national.slice(ownArea.length) : national;
  // A host that has not said where it is leaves a + to its line.
  const keepsPlus = !country && number.startsWith('+') && !place.providerCode;
  return `${place.providerCode ?? ''}${keepsPlus ? digits : digits.replace('+', home.internationalPrefix)}`;
}

function countryOf(code: string | undefined, home: Home): string | undefined {
  return code?.startsWith(home.internationalPrefix)
    ? code.slice(home.internationalPrefix.length)
    : code?.replace('+', '');
}

function withoutPrefix(digits: string, home: Home): string {
  return digits.startsWith(home.nationalPrefix) ? digits.slice(home.nationalPrefix.length) : digits;
}
