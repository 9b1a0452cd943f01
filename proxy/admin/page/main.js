import { badge, byId, show } from "./dom.js";
import * as format from "./format.js";
import { queryFor, showKeys, showWhere } from "./keys.js";
import { showOverview } from "./overview.js";
import { PLOT_SPAN_MS, showPlot } from "./plot.js";
import { poolCard } from "./pool.js";
import { ratesBetween, serverId } from "./rates.js";

const INTERVAL_MS = 1000;
const PATIENCE_MS = 5000;

const REQUEST_SERIES = [
  { field: "requests", label: "requests", tone: "up" },
  { field: "errors", label: "errors", tone: "down" },
];
const CLIENT_LATENCY_SERIES = [
  { field: "clientP50", label: "p50", tone: "up" },
  { field: "clientP99", label: "p99", tone: "second" },
];
const SERVER_LATENCY_SERIES = [
  { field: "p50", label: "p50", tone: "up" },
  { field: "p99", label: "p99", tone: "second" },
];

let previous = null;
let points = [];

const get = (url) => fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
const chosenKey = () => new URLSearchParams(location.search).get("key");

// Passes the query on as it is, which keeps bytes that are not UTF-8.
async function locateKey() {
  if (!chosenKey()) return { pools: [] };
  const response = await get(`where${location.search}`);
  return response.ok ? response.json() : { pools: [], problem: await response.text() };
}

function record(status) {
  const restarted = previous === null || status.uptime_ms < previous.uptime_ms;
  const rates = ratesBetween(restarted ? status : previous, status);
  const kept = restarted ? [] : points.filter(({ time }) => rates.time - time <= PLOT_SPAN_MS);
  points = [...kept, { ...rates, servers: null }];
  previous = status;
  return rates;
}

function showAll(status, where) {
  const rates = record(status);
  const owners = new Set(where.pools.flatMap((place) =>
    place.owners.map(({ name }) => serverId(place.pool, name))));
  showOverview(status, rates);
  showPlot("requests", points, REQUEST_SERIES, format.count);
  showPlot("client-latency", points, CLIENT_LATENCY_SERIES, format.latency);
  showPlot("server-latency", points, SERVER_LATENCY_SERIES, format.latency);
  show("pools", ...status.pools.map((pool) => poolCard(pool, rates, owners)));
  showKeys(status.keys);
  showWhere(where);
}

async function refresh() {
  const answers = await Promise.all([get("status").then((each) => each.json()), locateKey()])
    .catch(() => null);
  setTimeout(refresh, INTERVAL_MS);
  document.body.classList.toggle("stale", !answers);
  if (answers) showAll(...answers);
  else show("health", badge("down", "no answer; trying again"));
}

// The key is kept in the address, so that the page can be passed on. Loading that address would
// empty the plots.
function choose(event, query) {
  event.preventDefault();
  history.replaceState(null, "", query);
  byId("key").value = chosenKey();
  locateKey().then(showWhere, () => showWhere({ pools: [], problem: "Keyway does not answer." }));
}

byId("where-form").addEventListener("submit", (event) => choose(event, queryFor(byId("key").value)));
document.addEventListener("click", (event) => {
  const link = event.target.closest(".ranking a");
  if (link) choose(event, link.search);
});
byId("key").value = chosenKey();
refresh();
