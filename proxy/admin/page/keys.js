import { badge, code, html, quiet, show } from "./dom.js";
import * as format from "./format.js";

export const queryFor = (key) => `?${new URLSearchParams({ key })}`;

// A backslash may begin an escape, and then the text is not the key itself.
const keyLink = (key) =>
  key.includes("\\") ? code(key) : html("a", { href: queryFor(key) }, code(key));

function showRanking(id, entries, figure) {
  if (!entries) return show(id, quiet("Switched off by the setting hot_keys."));
  if (entries.length === 0) return show(id, quiet("None seen lately."));
  return show(id, ...entries.map((entry) =>
    html("div", {}, keyLink(entry.key), html("span", {}, figure(entry)))));
}

export function showKeys(keys) {
  showRanking("hottest", keys?.hottest, (entry) => format.count(entry.requests_per_second));
  showRanking("largest", keys?.largest, (entry) => format.bytes(entry.bytes));
}

export function showWhere({ key, pools, problem }) {
  const owner = ({ name, state }) => html("li", {}, name, " ", badge(state, state));
  const places = pools.flatMap(({ pool, owners }) => [
    html("p", {}, code(key), quiet(` in pool ${pool}`)),
    html("ol", {}, ...owners.map(owner)),
  ]);
  show("where", ...(problem ? [quiet(problem, "p")] : places));
}
