// Plays every conformance case through the public API, by the rules in tests/conformance/README.md.

import assert from "node:assert/strict";
import { test } from "node:test";

import { readCases, shownWatermark } from "./support/cases.mjs";
import { collect, range, rig } from "./support/rig.mjs";

const CASES = readCases();
const AT_ONCE = 16;

const figures = ({ count = 0, sum = 0, min = 0, max = 0, first = 0, last = 0 }) =>
  [count, sum.toPrecision(12), min, max, first, last].join();
const FIELDS = {
  watermark: ({ timestamp = 0 }) => [String(shownWatermark(timestamp))],
  result: ({ window, key = "", start = 0, end = 0, timing, count, aggregates = [] }) => [
    window,
    key,
    start,
    end,
    timing,
    count,
    aggregates.map(figures),
  ],
  late: ({ window = "", event: { timestamp, key = "", partition = "" } }) => [window, timestamp, key, partition],
  rejected: ({ reason, event: { key = "" } }) => [reason, key],
  idleness: ({ partition = "", idle = false }) => [partition, idle],
  throttle: ({ partition = "", paused = false }) => [partition, paused],
  timer: ({ key = "", timestamp = 0 }) => [key, timestamp],
  ordered: ({ event: { timestamp, key = "" } }) => [timestamp, key],
};

/** What must agree: watermarks in order, and between two of them the same outputs in any order. */
function shape(outputs, { compareIdleness }) {
  const [spans, ordered, signals] = [[[]], [], []];
  const ends = new Map();
  for (const output of outputs) {
    const { kind } = output;
    const row = JSON.stringify([kind, ...FIELDS[kind](output)]);
    if (kind === "watermark") {
      spans.push([row], []);
      ends.clear();
    } else if (kind === "ordered") ordered.push(row);
    else if (kind !== "throttle" && kind !== "idleness") spans.at(-1).push(row);
    else if (kind === "throttle" || compareIdleness) signals.push(row);
    if (output.timing === "onTime") {
      assert.ok(output.end >= (ends.get(output.window) ?? -Infinity), `${row} came after a window that ends later`);
      ends.set(output.window, output.end);
    }
  }
  return [...spans.flatMap((span) => span.sort()), ...ordered, ...signals.sort()];
}

/** Does a step that is not an accepted batch. */
async function manage(client, name, step) {
  if (step.refused) return assert.rejects(client.publish(name, step.batch), { code: step.refused });
  if ("setEmitInterval" in step) return client.setEmitInterval(name, step.setEmitInterval);
  if (step.switchStrategy) {
    await client.registerStrategy(step.switchStrategy);
    return client.switchStrategy(name, step.switchStrategy.name);
  }
  const reply = step.explain ? await client.explainStream(name) : (await client.getStream(name)).status;
  assert.deepEqual(reply, { ...reply, ...(step.explain ?? step.status) });
}

const isAccepted = (step) => step.batch && !step.refused;

async function throughProducer(client, one) {
  const producer = await client.producer(one.name);
  for (const step of one.steps) {
    if (isAccepted(step)) await producer.sendBatch(step.batch);
    else await producer.flush().then(() => manage(client, one.name, step));
  }
  await producer.close();
  await compareLog(client, one);
}

/** Batch boundaries matter only to alignment, so such cases keep theirs. */
async function eventByEvent(client, one) {
  const producer = await client.producer(one.name);
  for (const step of one.steps) {
    if (!isAccepted(step)) await producer.flush().then(() => manage(client, one.name, step));
    else if (one.strategy.maxDriftMs) await producer.sendBatch(step.batch);
    else {
      for (const event of step.batch.events ?? []) await producer.send(event);
      for (const control of step.batch.controls ?? []) await producer.sendControl(control);
    }
  }
  await producer.close();
  await compareLog(client, one);
}

async function throughPublish(client, one) {
  for (const step of one.steps) {
    if (!isAccepted(step)) await manage(client, one.name, step);
    else assert.deepEqual(shape((await client.publish(one.name, step.batch)).outputs, one), shape(step.outputs, one));
  }
}

async function compareLog(client, one) {
  const outputs = await collect(await client.subscribe(one.name, { from: "oldest", stopAtEnd: true }));
  assert.deepEqual(
    outputs.map(({ offset }) => offset),
    range(outputs.length, 1),
  );
  const expected = one.steps.flatMap((step) => step.outputs ?? []);
  assert.deepEqual(shape(outputs, one), shape(expected, one));
}

for (const play of [throughProducer, eventByEvent, throughPublish]) {
  test(`all ${CASES.length} cases pass ${play.name}`, async (t) => {
    assert.ok(CASES.length >= 244);
    const { client } = await rig(t);
    const [waiting, failures] = [CASES.values(), []];
    const run = async (one) => {
      const created = client.registerStrategy(one.strategy).then(() => client.createStream(one.stream));
      await (one.refused ? assert.rejects(created, { code: one.refused }) : created.then(() => play(client, one)));
    };
    await Promise.all(
      range(AT_ONCE).map(async () => {
        for (const one of waiting)
          await run(one).catch((error) => failures.push(`${one.name}: ${error.message.slice(0, 600)}`));
      }),
    );
    assert.deepEqual(failures, []);
  });
}
