// Reads the conformance cases, and rewrites their proto3 JSON in the client's own terms.

import { readFileSync, readdirSync } from "node:fs";
import { gunzipSync } from "node:zlib";

import { FINAL_WATERMARK } from "watermark-client";

const DIRECTORY = new URL("../../../../tests/conformance/", import.meta.url);
const DURATIONS =
  /^(maxOutOfOrderness|lag|idleTimeout|maxFutureSkew|maxDrift|advanceWhenQuiet|m..Bound|emitInterval|size|slide|offset|gap|allowedLateness|earlyEvery)$/;
const ENUM = /^(?:TIMING|REJECT_REASON|HOLD|CALENDAR_UNIT)_([A-Z_]+)$/;
const GENERATORS = ["monotonous", "boundedOutOfOrderness", "timeLag", "punctuated", "sourceOnly", "custom", "adaptive"];

export function readCases() {
  return readdirSync(DIRECTORY)
    .filter((name) => /\.jsonl(\.gz)?$/.test(name))
    .flatMap((name) => {
      const bytes = readFileSync(new URL(name, DIRECTORY));
      return String(name.endsWith(".gz") ? gunzipSync(bytes) : bytes)
        .trim()
        .split("\n");
    })
    .map((line) => toCase(JSON.parse(quoteLongIntegers(line))));
}

/** JSON.parse would round them. */
function quoteLongIntegers(line) {
  return line.replace(/(Ms": ?)(-?\d{16,})/g, '$1"$2"');
}

function toCase({ name, strategy, stream, steps = [], ...rest }) {
  const config = rename(stream);
  const windows = config.windows?.map((window) => lift(window, ["tumbling", "sliding", "session", "calendar"]));
  return {
    ...rest,
    name,
    strategy: toStrategy(name, strategy),
    stream: { ...config, windows, name, strategy: name, manualClock: true },
    steps: steps.map((step) => toStep(name, step)),
  };
}

function toStrategy(name, json) {
  const strategy = rename(json);
  const kind = GENERATORS.find((kind) => kind in strategy);
  const { [kind]: settings, timestampAssigner, ...rest } = strategy;
  return {
    ...rest,
    name,
    generator: { kind, ...settings },
    timestampAssigner: timestampAssigner && lift(timestampAssigner),
  };
}

function toStep(name, { switchStrategy, setEmitInterval, ...json }) {
  if (switchStrategy) return { switchStrategy: toStrategy(`${name}.next`, switchStrategy) };
  if (setEmitInterval) return { setEmitInterval: milliseconds(setEmitInterval) };
  const { batch, outputs = [], ...step } = rename(json);
  return {
    ...step,
    batch: batch && { ...batch, controls: batch.controls?.map((control) => lift(control)) },
    outputs: outputs.map((output) => (output.ordered ? { kind: "ordered", event: output.ordered } : lift(output))),
  };
}

/** Turns a oneof into a `kind`. */
function lift(message, kinds = Object.keys(message)) {
  const kind = kinds.find((kind) => kind in message);
  const { [kind]: body, ...rest } = message;
  return { ...rest, kind, ...body };
}

function rename(json) {
  if (Array.isArray(json)) return json.map(rename);
  if (typeof json === "object") return Object.fromEntries(Object.entries(json).map(renameField));
  const words = typeof json === "string" && ENUM.exec(json)?.[1];
  return words ? words.toLowerCase().replace(/_(.)/g, (_, letter) => letter.toUpperCase()) : json;
}

function renameField([field, value]) {
  if (DURATIONS.test(field)) return [`${field}Ms`, milliseconds(value)];
  if (field.endsWith("Ms")) return [field.slice(0, -2), integer(value)];
  if (/^events[A-Z]/.test(field)) return [field, Number(value)];
  if (field === "payload") return [field, Buffer.from(value, "base64")];
  if (field === "values") return [field, value.map(Number)];
  return [field, rename(value)];
}

function milliseconds(duration) {
  return Math.round(parseFloat(duration) * 1000);
}

function integer(value) {
  return Number.isSafeInteger(Number(value)) ? Number(value) : BigInt(value);
}

/** An expected watermark, as the client shows it. */
export function shownWatermark(timestamp) {
  return timestamp === 2n ** 63n - 1n ? FINAL_WATERMARK : timestamp;
}
