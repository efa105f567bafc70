// Prometheus's text format, version 0.0.4.

export type Labels = Readonly<Record<string, string | number>>;
export type Sample = readonly [labels: Labels, value: number, suffix?: string];

/** Plain data, so that it can come from another thread. `counts` has one more than `bounds`, for what is above all. */
export interface Histogram {
  readonly bounds: readonly number[];
  readonly counts: number[];
  sum: number;
}

export function newHistogram(bounds: readonly number[]): Histogram {
  return { bounds, counts: [0, ...bounds.map(() => 0)], sum: 0 };
}

export function observe(histogram: Histogram, value: number): void {
  const bucket = histogram.bounds.filter((bound) => bound < value).length;
  histogram.counts[bucket] = (histogram.counts[bucket] ?? 0) + 1;
  histogram.sum += value;
}

export function bucketsOf(labels: Labels, { bounds, counts, sum }: Histogram): Sample[] {
  let total = 0;
  const buckets = counts.map(
    (count, at): Sample => [{ ...labels, le: bounds[at] ?? '+Inf' }, (total += count), '_bucket'],
  );
  return [...buckets, [labels, sum, '_sum'], [labels, total, '_count']];
}

export function family(name: string, type: 'counter' | 'gauge' | 'histogram', help: string, samples: Sample[]): string {
  const lines = samples.map(([labels, value, suffix = '']) => `capitan_${name}${suffix}${labelSet(labels)} ${value}\n`);
  return `# HELP capitan_${name} ${help}\n# TYPE capitan_${name} ${type}\n${lines.join('')}`;
}

function labelSet(labels: Labels): string {
  const escape = (text: string): string => text.replace(/["\\]/g, '\\$&').replaceAll('\n', '\\n');
  const pairs = Object.entries(labels).map(([name, value]) => `${name}="${escape(String(value))}"`);
  return pairs.length > 0 ? `{${pairs.join(',')}}` : '';
}
