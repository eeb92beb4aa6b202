// Readers: where they start and end, subscriptions, and the throttle gate.

import assert from "node:assert/strict";
import { test } from "node:test";

import { FINAL_WATERMARK } from "watermark-client";

import { collect, range, rigWithStream, status, ticks, until } from "./support/rig.mjs";

const offsets = async (reader) => (await collect(reader)).map(({ offset }) => offset);
const FINISH = { controls: [{ kind: "finish" }] };

test("a reader starts now, at an offset or at the oldest output", async (t) => {
  const { client } = await rigWithStream(t);
  await client.publish("s", ticks(3));
  const readers = await Promise.all([{}, { from: 2 }, { from: "oldest" }].map((from) => client.subscribe("s", from)));
  await client.publish("s", FINISH);
  assert.deepEqual(await Promise.all(readers.map(offsets)), [[4], [2, 3, 4], [1, 2, 3, 4]]);
  assert.deepEqual(await offsets(await client.subscribe("s")), []);
  await assert.rejects(client.subscribe("s", { from: 99 }), { code: "OUT_OF_RANGE" });
  await assert.rejects(client.subscribe("missing"), { code: "NOT_FOUND" });
  await assert.rejects(collect(readers[0]), { code: "FAILED_PRECONDITION" });
});

test("a reader that had no output before a restart misses none after it", async (t) => {
  const { daemon, client } = await rigWithStream(t);
  const { producer, reader } = await client.open("s");
  await daemon.restart();
  await producer.sendBatch(ticks(3));
  await producer.finish();
  assert.deepEqual(await offsets(reader), [1, 2, 3, 4]);
});

test("timers that follow the final watermark are read too", async (t) => {
  const { client } = await rigWithStream(t);
  const reader = await client.subscribe("s");
  const timers = range(8).map((n) => ({
    kind: "setTimer",
    key: `t${n}`,
    timestamp: 1,
    payload: Buffer.alloc(1 << 20),
  }));
  await client.publish("s", { controls: [{ kind: "finish" }, ...timers] });
  const [first, ...rest] = await collect(reader);
  assert.deepEqual(first, { kind: "watermark", offset: 1, timestamp: FINAL_WATERMARK, cause: "finish" });
  assert.deepEqual(
    rest.map(({ key }) => key),
    timers.map(({ key }) => key),
  );
});

test("a reader that is not pulled holds up no confirmation", async (t) => {
  const { client } = await rigWithStream(t);
  const { producer, reader } = await client.open("s");
  const payload = Buffer.alloc(1 << 20);
  for (let n = 0; n < 100; n++) await producer.send({ payload });
  await producer.finish();
  let bytes = 0;
  for await (const output of reader) if (output.kind === "rejected") bytes += output.event.payload.length;
  assert.equal(bytes, 100 << 20);
});

test("a subscription moves past what was handed out, and no further", async (t) => {
  const { client } = await rigWithStream(t);
  await client.publish("s", ticks(5));
  const first = await client.subscribe("s", { subscription: "r" });
  for await (const { offset } of first) if (offset === 2) break;
  await first.acknowledge();
  const second = await client.subscribe("s", { subscription: "r", stopAtEnd: true });
  assert.deepEqual(
    (await collect(second.pages())).flat().map(({ offset }) => offset),
    [3, 4, 5],
  );
  assert.equal(second.nextOffset, 6);
  await client.acknowledge("s", "r", 5);
  assert.deepEqual((await status(client)).subscriptions, [{ name: "r", nextOffset: 5 }]);
  await assert.rejects((await client.subscribe("s")).acknowledge(), { code: "INVALID_ARGUMENT" });
});

test("a subscription deleted during an outage is not brought back", async (t) => {
  const { daemon, client } = await rigWithStream(t);
  const reader = await client.subscribe("s", { subscription: "r" });
  await daemon.restart();
  await client.acknowledge("s", "r", 1);
  await client.deleteSubscription("s", "r");
  await assert.rejects(collect(reader), { code: "NOT_FOUND" });
  assert.deepEqual((await status(client)).subscriptions, []);
});

test("closing ends a waiting loop quietly, while an abort or a long outage is thrown", async (t) => {
  const { daemon, client } = await rigWithStream(t);
  const controller = new AbortController();
  const options = [{}, { signal: controller.signal }, { giveUpAfterMs: 50 }, {}];
  const readers = await Promise.all(options.map((options) => client.subscribe("s", options)));
  const loops = readers.map((reader) => collect(reader).catch((reason) => reason.code ?? reason));
  readers[0].close();
  controller.abort("enough");
  await daemon.kill();
  await loops[2];
  await client.close();
  assert.deepEqual(await Promise.all(loops), [[], "enough", "UNAVAILABLE", []]);
});

test("the gate holds a partition until it resumes or is removed, and fails with its stream", async (t) => {
  const { client } = await rigWithStream(t, { strategy: { maxDriftMs: 10 } });
  const at = (partition, timestamp) => client.publish("s", { events: [{ partition, timestamp }] });
  await at("slow", 0);
  await at("fast", 100);
  const gate = await client.throttle("s");
  assert.deepEqual([gate.isPaused("slow"), gate.isPaused("fast")], [false, true]);
  await assert.rejects(gate.ready("fast", { signal: AbortSignal.timeout(20) }), { name: "TimeoutError" });
  await Promise.all([gate.ready("fast"), at("slow", 100)]);
  await at("fast", 200);
  await until(() => gate.isPaused("fast"));
  await client.publish("s", { controls: [{ kind: "removePartition", partition: "fast" }] });
  await gate.ready("fast");
  await at("fast", 300);
  await until(() => gate.isPaused("fast"));
  await Promise.all([assert.rejects(gate.ready("fast"), { code: "NOT_FOUND" }), client.deleteStream("s")]);
});
