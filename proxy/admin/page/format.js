// Each takes null for a figure that is not known.

const known = (format) => (value) => (value === null ? "–" : format(value));
const rounded = (value) => Number(value.toPrecision(3));
const compact = new Intl.NumberFormat("en", { notation: "compact", maximumSignificantDigits: 3 });

export const count = known((value) => compact.format(Math.round(value * 10) / 10));
export const percent = known((fraction) => `${(100 * fraction).toFixed(1)}%`);

export const latency = known((micros) =>
  micros < 1000 ? `${Math.round(micros)} µs` : `${rounded(micros / 1000)} ms`);

export function bytes(size) {
  if (size < 2 ** 10) return `${size} B`;
  return size < 2 ** 20 ? `${rounded(size / 2 ** 10)} KiB` : `${rounded(size / 2 ** 20)} MiB`;
}

export const byteRate = known((rate) => `${bytes(Math.round(rate))}/s`);

export function duration(milliseconds) {
  const seconds = Math.floor(milliseconds / 1000);
  const units = [[86400, "d"], [3600, "h"], [60, "min"]];
  const [size, name] = units.find(([each]) => seconds >= 2 * each) ?? [1, "s"];
  return `${Math.floor(seconds / size)} ${name}`;
}
