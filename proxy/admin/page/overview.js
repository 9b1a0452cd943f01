import { badge, code, html, quiet, show } from "./dom.js";
import * as format from "./format.js";
import { isSlow } from "./pool.js";

function health(status) {
  if (status.draining) return badge("settling", "draining");
  if (!status.ready) return badge("down", "not ready");
  const servers = status.pools.flatMap((pool) => pool.servers);
  const allUp = servers.every((server) => server.former || server.state === "up");
  if (!allUp) return badge("settling", "serving, with servers out");
  const anySlow = servers.some((server) => !server.former && isSlow(server));
  return anySlow ? badge("slow", "serving, with slow servers") : badge("up", "healthy");
}

function notice(tone, title, lines) {
  if (lines.length === 0) return [];
  const heading = html("h2", {}, title);
  return [html("section", { class: `card notice ${tone}` }, heading, ...lines.map(code))];
}

function figures({ clients, traffic, buffer_bytes: buffered }, rates) {
  return Object.entries({
    "Requests a second": format.count(rates.requests),
    "Hit rate": format.percent(rates.hitRate),
    "Bytes in": format.byteRate(rates.bytesIn),
    "Bytes out": format.byteRate(rates.bytesOut),
    "Clients": format.count(clients.connections),
    "Buffers": format.bytes(buffered),
    "Server errors, total": format.count(traffic.server_errors),
    "Failovers, total": format.count(traffic.failovers),
    "Repairs, total": format.count(traffic.repairs),
    "Hedges sent, total": format.count(traffic.hedges_sent),
    "Hedges won, total": format.count(traffic.hedges_won),
    "Near-cache hits, total": format.count(traffic.near_cache_hits),
  }).map(([title, value]) => html("div", {}, quiet(title, "dt"), html("dd", {}, value)));
}

export function showOverview(status, rates) {
  const { generation, errors, needs_restart: needsRestart } = status.config;
  const uptime = format.duration(status.uptime_ms);
  show("health", health(status));
  show("about", `version ${status.version} · running ${uptime} · config generation ${generation}`);
  show("figures", ...figures(status, rates));
  show("notices",
    ...notice("down", "The last reload failed, so the config before it still serves", errors),
    ...notice("settling", "These settings need a restart", needsRestart));
}
