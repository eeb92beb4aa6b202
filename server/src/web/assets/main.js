// Asks the daemon for the list and for the chosen stream, again and again, and shows the answers.

import { chart } from "./chart.js";
import { againstClock, count, date, duration, element, named } from "./format.js";

/**
 * @typedef {{offset: number, window: string, key: string, startMs: number, endMs: number, timing: string,
 *   count: number, sums: (string | null)[]}} Result
 * @typedef {import("./chart.js").Progress & {name: string, strategy: string, owner: string, valueNames: string[],
 *   manualClock: boolean, emitIntervalMs: number, events: Record<string, number>, nextOffset: number,
 *   partitionCount: number, summary: string, hints: string[], advice: {boundMs: number, lateFraction: number}[],
 *   nextWindowEndMs: number | null, results: Result[]}} Stream
 * @typedef {{version: string, streams: {name: string, strategy: string}[], nextPage: string,
 *   members: {nodeId: string, address: string, streams: number}[]}} List
 */

const REFRESH_MS = 1_000;
const PATIENCE_MS = 10_000;
const RESULTS = 20;

/** The tokens of the list's pages, up to the one shown. */
const pages = [""];
let nextPage = "";
/** @type {Stream | null} */
let shown = null;
let round = 0;

/**
 * @param {string} id
 * @returns {HTMLElement}
 */
function part(id) {
  return /** @type {HTMLElement} */ (document.getElementById(id));
}

/**
 * Leaves alone what has not changed, so that it keeps its focus and selection.
 * @param {string} id
 * @param {...(Node | string)} children
 */
function fill(id, ...children) {
  const fresh = /** @type {HTMLElement} */ (part(id).cloneNode());
  fresh.append(...children);
  if (!fresh.isEqualNode(part(id))) part(id).replaceChildren(...fresh.childNodes);
}

/**
 * @template T
 * @param {string} path
 * @returns {Promise<T>}
 */
async function ask(path) {
  // From the address without any password in it, which `fetch` would refuse.
  const url = new URL(path, location.origin + location.pathname);
  const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) }).catch(() => {
    throw new Error("the daemon does not answer");
  });
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/**
 * @param {List} list
 * @param {string} chosen
 */
function showList(list, chosen) {
  const items = list.streams.map(({ name, strategy }) => {
    const link = element("a", "", name, element("small", "", strategy));
    link.setAttribute("href", `#${name}`);
    if (name === chosen) link.setAttribute("aria-current", "true");
    return element("li", "", link);
  });
  const members = list.members.map(({ nodeId, address, streams }) =>
    element("li", "", nodeId, element("small", "", `${address} owns ${count(streams)}`)),
  );
  fill("members", ...members);
  part("cluster").hidden = members.length === 0;
  fill("version", list.version);
  fill("streams", ...items);
  nextPage = list.nextPage;
  part("previous").hidden = pages.length === 1;
  part("next").hidden = nextPage === "";
  part("empty").hidden = chosen !== "";
}

/**
 * @param {Stream} stream
 * @returns {HTMLElement[]}
 */
function facts(stream) {
  const { finished, watermarkMs, nextWindowEndMs, emitIntervalMs } = stream;
  const watermark = watermarkMs === null ? "none yet" : againstClock(watermarkMs, stream.clockMs);
  const pairs = [
    ["watermark", finished ? "finished" : watermark],
    ["next window ends", nextWindowEndMs === null ? "none is open" : date(nextWindowEndMs)],
    ["clock", stream.manualClock ? "manual" : "system"],
    ["emits", emitIntervalMs === 0 ? "off" : `every ${duration(emitIntervalMs)}`],
    ...(stream.owner === "" ? [] : [["owner", stream.owner]]),
    ...Object.entries(stream.events).map(([fate, events]) => [fate, count(events)]),
  ];
  return pairs.map(([term, value]) => element("div", "", element("dt", "", term), element("dd", "", value)));
}

/**
 * @param {Stream} stream
 * @returns {HTMLElement[]}
 */
function table({ results, valueNames }) {
  const words = ["window", "key", "start", "end", "timing"].map((title) => element("th", "", title));
  const numbers = ["count", ...valueNames.map((name) => `sum of ${name}`)].map((title) => element("th", "number", title));
  const rows = results.map((result) => {
    const times = [date(result.startMs), date(result.endMs), result.timing].map((text) => element("td", "", text));
    const values = [count(result.count), ...result.sums].map((text) => element("td", "number", text ?? ""));
    return element("tr", "", element("td", "", result.window), named("td", "text", result.key), ...times, ...values);
  });
  return [element("thead", "", element("tr", "", ...words, ...numbers)), element("tbody", "", ...rows)];
}

/** @param {Stream} stream */
function showStream(stream) {
  const { partitions, partitionCount, advice, results } = stream;
  const bounds = advice.map((one) => `${duration(one.boundMs)} leaves ${+(one.lateFraction * 100).toFixed(2)}% behind`);
  const some = partitions.length < partitionCount ? ` These are the slowest of ${count(partitionCount)}.` : "";
  const legend = `A bar ends at the partition's watermark, and its pale part at the greatest timestamp. Times are UTC.`;
  fill("name", stream.name, " ", element("small", "", stream.strategy));
  fill("facts", ...facts(stream));
  fill("summary", stream.summary);
  fill("hints", ...stream.hints.map((hint) => element("li", "", hint)));
  fill("advice", bounds.length === 0 ? "" : `Bounds, by the disorder seen lately: ${bounds.join("; ")}.`);
  fill("chart", ...chart(stream));
  fill("legend", partitionCount === 0 ? "No partition has joined yet." : legend + some);
  fill("results", ...table(stream));
  part("results").hidden = results.length === 0;
  part("no-results").hidden = results.length > 0;
}

/**
 * Asks only for the results that have come since the stream was last shown.
 * @param {string} name
 * @returns {Promise<Stream>}
 */
async function load(name) {
  const known = shown?.name === name ? shown : null;
  // The newest known result comes again, unless this is another stream under the old name.
  const newest = known?.results.at(0);
  const from = newest?.offset ?? known?.nextOffset ?? 0;
  /** @type {Stream} */
  const stream = await ask(`page/streams/${encodeURIComponent(name)}?from=${from}`);
  if (known !== null && newest !== undefined && stream.results.length < RESULTS) {
    if (JSON.stringify(stream.results.at(-1)) !== JSON.stringify(newest)) return ask(`page/streams/${name}`);
    stream.results = [...stream.results, ...known.results.slice(1)].slice(0, RESULTS);
  }
  return stream;
}

async function refresh() {
  const mine = ++round;
  let chosen = location.hash.slice(1);
  let trouble = "";
  try {
    /** @type {List} */
    const list = await ask(`page/streams?page=${pages.at(-1)}`);
    if (mine !== round) return;
    chosen ||= list.streams.at(0)?.name ?? "";
    showList(list, chosen);
    const stream = chosen === "" ? null : await load(chosen);
    if (mine !== round) return;
    shown = stream;
    if (stream !== null) showStream(stream);
  } catch (error) {
    if (mine !== round) return;
    trouble = error instanceof Error ? error.message : String(error);
  }
  fill("trouble", trouble);
  part("trouble").hidden = trouble === "";
  part("stream").hidden = shown === null || (chosen !== "" && shown.name !== chosen);
  document.querySelector("main")?.classList.toggle("stale", trouble !== "");
  setTimeout(() => mine === round && !document.hidden && refresh(), REFRESH_MS);
}

part("find").addEventListener("submit", (event) => {
  event.preventDefault();
  location.hash = String(new FormData(/** @type {HTMLFormElement} */ (event.target)).get("stream")).trim();
});
part("next").addEventListener("click", () => {
  pages.push(nextPage);
  part("next").hidden = true;
  refresh();
});
part("previous").addEventListener("click", () => {
  pages.splice(Math.max(pages.length - 1, 1));
  refresh();
});
addEventListener("hashchange", refresh);
document.addEventListener("visibilitychange", () => document.hidden || refresh());
refresh();
