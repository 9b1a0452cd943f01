// The daemon reports totals. What is happening now is the difference between two reports.

export const sum = (numbers) => numbers.reduce((total, number) => total + number, 0);

// Interpolates within a bucket. The last bucket has no upper bound.
function quantile(buckets, bounds, fraction) {
  let rank = fraction * sum(buckets);
  if (rank === 0) return null;
  for (const [index, upper] of bounds.entries()) {
    const lower = bounds[index - 1] ?? 0;
    if (rank <= buckets[index]) return lower + ((upper - lower) * rank) / buckets[index];
    rank -= buckets[index];
  }
  return bounds.at(-1);
}

const quantiles = (buckets, bounds) =>
  ({ p50: quantile(buckets, bounds, 0.5), p99: quantile(buckets, bounds, 0.99) });

// A server's counts start again if a reload replaces it.
const growth = (before, after) => Math.max(after - before, 0);

const bucketGrowth = (before, after) =>
  after.latency.buckets.map((now, at) => growth(before.latency.buckets[at], now));

const perSecond = (before, after, seconds) =>
  (seconds > 0 ? growth(before, after) / seconds : null);

function trafficRates(before, after, seconds) {
  const hits = growth(before.hits, after.hits);
  const asked = hits + growth(before.misses, after.misses);
  return {
    requests: perSecond(before.requests, after.requests, seconds),
    hitRate: asked > 0 ? hits / asked : null,
  };
}

export const serverId = (poolName, serverName) => JSON.stringify([poolName, serverName]);

const serversOf = (status) => new Map(status.pools.flatMap((pool) =>
  pool.servers.map((server) => [serverId(pool.name, server.name), server])));

export function ratesBetween(before, after) {
  const seconds = (after.uptime_ms - before.uptime_ms) / 1000;
  const bounds = after.latency_bounds_us;
  const earlier = serversOf(before);
  const servers = new Map();
  const allBuckets = new Array(bounds.length + 1).fill(0);

  for (const [id, server] of serversOf(after)) {
    const was = earlier.get(id) ?? server;
    const buckets = bucketGrowth(was, server);
    buckets.forEach((count, at) => { allBuckets[at] += count; });
    servers.set(id, {
      ...trafficRates(was, server, seconds),
      ...quantiles(buckets, bounds),
      copiesChecked: growth(was.copies_checked, server.copies_checked),
      copiesMissing: growth(was.copies_missing, server.copies_missing),
    });
  }

  const errors = ({ traffic }) => traffic.client_errors + traffic.server_errors;
  const client = quantiles(bucketGrowth(before.traffic, after.traffic), bounds);
  return {
    time: after.uptime_ms,
    ...trafficRates(before.traffic, after.traffic, seconds),
    errors: perSecond(errors(before), errors(after), seconds),
    bytesIn: perSecond(before.traffic.received_bytes, after.traffic.received_bytes, seconds),
    bytesOut: perSecond(before.traffic.sent_bytes, after.traffic.sent_bytes, seconds),
    clientP50: client.p50,
    clientP99: client.p99,
    ...quantiles(allBuckets, bounds),
    servers,
  };
}
