// Draws each partition's watermark on one axis of time, with the stream's watermark and the clock.

import { againstClock, date, duration, element, named } from "./format.js";

/**
 * @typedef {object} Partition
 * @property {string} name
 * @property {number | null} watermarkMs
 * @property {number | null} maxTimestampMs
 * @property {number | null} quietMs
 * @property {boolean} idle
 * @property {boolean} paused
 * @property {boolean} holds
 *
 * @typedef {object} Progress
 * @property {Partition[]} partitions
 * @property {number | null} watermarkMs
 * @property {number} clockMs
 * @property {boolean} finished
 *
 * @typedef {object} Axis
 * @property {(ms: number) => number} place From 0 to 100.
 * @property {number} clock The clock's place.
 * @property {number | null} gap Where the axis is broken, if it is.
 */

/** A clock further from the data than this many times its span would squeeze the data, so the axis is broken. */
const FAR = 8;
const LEAST_SPAN_MS = 10_000;
const NOTABLE_QUIET_MS = 2_000;

/**
 * @param {number[]} times
 * @param {number} clockMs
 * @returns {Axis}
 */
function fit(times, clockMs) {
  /** @type {(all: number[], from: number, to: number) => (ms: number) => number} */
  const scale = (all, from, to) => {
    const last = Math.max(...all);
    const span = Math.max(last - Math.min(...all), 1_000);
    return (ms) => Math.max(to - ((last - ms) / span) * (to - from), 1);
  };
  const [first, last] = [Math.min(...times), Math.max(...times)];
  const reach = FAR * Math.max(last - first, LEAST_SPAN_MS);
  if (times.length > 0 && clockMs > last + reach) return { place: scale(times, 12, 86), clock: 99, gap: 92 };
  if (times.length > 0 && clockMs < first - reach) return { place: scale(times, 20, 99), clock: 0, gap: 6 };
  const place = scale([...times, clockMs], 12, 99);
  return { place, clock: place(clockMs), gap: null };
}

/**
 * @param {string} className
 * @param {number} from
 * @param {number} [to]
 * @returns {HTMLElement}
 */
function mark(className, from, to) {
  const made = element("div", className);
  made.style.left = `${from}%`;
  if (to !== undefined) made.style.width = `${Math.max(to - from, 0)}%`;
  return made;
}

/**
 * A row that names one of the lines.
 * @param {string} line
 * @param {number} at
 * @param {string} text
 * @returns {HTMLElement}
 */
function flag(line, at, text) {
  const label = mark(at > 50 ? "flag leftward" : "flag", at);
  label.append(text);
  return element("div", "row", element("span", ""), element("div", "track", mark(line, at), label));
}

/**
 * @param {Partition} partition
 * @param {number} clockMs
 * @returns {string}
 */
function note({ holds, idle, paused, watermarkMs, quietMs }, clockMs) {
  const states = [
    holds && "holds the rest back",
    idle && "idle",
    paused && "paused",
    watermarkMs === null ? "no watermark" : againstClock(watermarkMs, clockMs),
    quietMs !== null && quietMs >= NOTABLE_QUIET_MS && `quiet for ${duration(quietMs)}`,
  ];
  return states.filter(Boolean).join(", ");
}

/**
 * @param {Progress} stream
 * @returns {HTMLElement[]}
 */
export function chart({ partitions, clockMs, finished, watermarkMs }) {
  const streamMs = finished ? null : watermarkMs;
  // A partition that has been idle for a week should not set the scale for the others.
  const active = partitions.some((one) => !one.idle) ? partitions.filter((one) => !one.idle) : partitions;
  const times = [streamMs, ...active.flatMap((one) => [one.watermarkMs, one.maxTimestampMs])];
  const axis = fit(times.filter((ms) => ms !== null), clockMs);
  /** @type {(ms: number) => number} */
  const place = (ms) => Math.min(axis.place(ms), 99);

  const byName = [...partitions].sort((one, other) => one.name.localeCompare(other.name, "en", { numeric: true }));
  const rows = byName.map((partition) => {
    const reached = partition.watermarkMs === null ? 0 : place(partition.watermarkMs);
    const track = element("div", "track", mark("bar", 0, reached));
    if (partition.watermarkMs !== null) track.title = `watermark ${date(partition.watermarkMs)}`;
    if (partition.maxTimestampMs !== null) track.append(mark("ahead", reached, place(partition.maxTimestampMs)));
    if (axis.gap !== null) track.append(mark("gap", axis.gap));
    if (streamMs !== null) track.append(mark("line", place(streamMs)));
    track.append(mark("line clock", axis.clock));
    const kind = `row partition${partition.holds ? " holds" : ""}${partition.idle ? " idle" : ""}`;
    const state = element("span", "note", finished ? "finished" : note(partition, clockMs));
    return element("div", kind, named("span", "label", partition.name), track, state);
  });
  const below = streamMs === null ? [] : [flag("line", place(streamMs), `watermark ${date(streamMs)}`)];
  return rows.length === 0 ? [] : [flag("line clock", axis.clock, `clock ${date(clockMs)}`), ...rows, ...below];
}
