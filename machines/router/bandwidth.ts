const BYTES_PER_SECOND = 8000;

export interface BandwidthSettings {
  readonly minChannels: number;
  readonly maxChannels: number;
  /** Percentages of the bundle's capacity. */
  readonly addChannelLoad: number;
  readonly dropChannelLoad: number;
  readonly loadSeconds: number;
}

/** How many channels a bundle should have, given the bytes that its busier direction carried in `loadSeconds`. */
export function channelsWanted(settings: BandwidthSettings, channels: number, bytes: number): number {
  const loadOn = (count: number): number => (100 * bytes) / (settings.loadSeconds * BYTES_PER_SECOND * count);
  // A channel stays if those that are left would call it back at once.
  const isSpare = loadOn(channels) < settings.dropChannelLoad && loadOn(channels - 1) < settings.addChannelLoad;
  const change = loadOn(channels) >= settings.addChannelLoad ? 1 : isSpare ? -1 : 0;
  return Math.min(Math.max(channels + change, settings.minChannels), settings.maxChannels);
}
