// The unary calls, and values on their way to the daemon and back.

import assert from "node:assert/strict";
import { test } from "node:test";

import { FINAL_WATERMARK } from "watermark-client";

import { collect, log, range, rig, rigWithStream, status, ticks } from "./support/rig.mjs";

test("definitions come back as they were written", async (t) => {
  const { client } = await rig(t);
  const strategies = [
    { generator: { kind: "monotonous" }, timestampAssigner: { kind: "ingestionTime" }, quietWhileDisconnected: true },
    { generator: { kind: "boundedOutOfOrderness", maxOutOfOrdernessMs: 1500 }, idleTimeoutMs: 1, maxDriftMs: 2 },
    { generator: { kind: "timeLag", lagMs: 3 }, maxFutureSkewMs: 0, advanceWhenQuietMs: 4 },
    { generator: { kind: "punctuated", everyEvent: false, keys: ["a"], lagMs: 5 } },
    {
      generator: { kind: "sourceOnly" },
      timestampAssigner: { kind: "jsonField", pointer: "/t", format: "%F %T", timeZone: "Asia/Tokyo" },
    },
    { generator: { kind: "adaptive", lateFraction: 0.01, minBoundMs: 6, maxBoundMs: 7 } },
    {
      generator: {
        kind: "custom",
        onEvent: "ts",
        onPeriodicEmit: "now",
        state: { n: 1, big: 2n ** 60n + 1n },
        updateState: { n: "2" },
      },
    },
  ].map((strategy, index) => ({ name: `s${index}`, ...strategy }));
  for (const strategy of strategies) assert.deepEqual(await client.registerStrategy(strategy), strategy);
  assert.deepEqual(await collect(client.listStrategies()), strategies);
  assert.deepEqual(await client.getStrategy("s1"), strategies[1]);

  const windows = [
    { name: "a", kind: "tumbling", sizeMs: 10_000, offsetMs: -1250, allowedLatenessMs: 1 },
    { name: "b", kind: "sliding", sizeMs: 10, slideMs: 5, earlyEveryMs: 2 },
    { name: "c", kind: "session", gapMs: 3 },
    { name: "d", kind: "calendar", unit: "week", timeZone: "Europe/Berlin" },
  ];
  const stream = {
    name: "s",
    strategy: "s0",
    windows,
    valueNames: ["v"],
    partitions: ["p"],
    emitIntervalMs: 0,
    manualClock: true,
    reorder: true,
  };
  assert.deepEqual(await client.createStream(stream), stream);
  assert.deepEqual((await client.getStream("s")).config, stream);
  await assert.rejects(client.deleteStrategy("s0"), { code: "FAILED_PRECONDITION" });
  assert.equal((await client.switchStrategy("s", "s1")).strategy, "s1");
  await client.deleteStrategy("s0");
  await assert.rejects(client.getStrategy("s0"), { code: "NOT_FOUND" });
});

test("a list goes on past its first page", async (t) => {
  const { client } = await rigWithStream(t);
  await client.deleteStream("s");
  const names = range(130, 100).map((n) => `s${n}`);
  await Promise.all(names.map((name) => client.createStream({ name, strategy: "s" })));
  assert.deepEqual(
    (await collect(client.listStreams())).map(({ name }) => name),
    names,
  );
});

test("emit intervals are set and unset, for a stream or as the default", async (t) => {
  const { client } = await rigWithStream(t);
  assert.equal(await client.setDefaultEmitInterval(700), 700);
  assert.equal(await client.setEmitInterval("s", 0), 0);
  assert.equal(await client.setEmitInterval("s", null), 700);
  assert.equal(await client.setDefaultEmitInterval(null), 200);
  await assert.rejects(client.setEmitInterval("", 0), { code: "INVALID_ARGUMENT" });
});

test("a numbered batch is published once", async (t) => {
  const { client } = await rigWithStream(t);
  const publish = () => client.publish("s", ticks(1), { producer: "p", sequence: 1 });
  const outputs = [{ kind: "watermark", offset: 1, timestamp: 1, cause: "punctuated" }];
  assert.deepEqual(await publish(), { duplicate: false, outputs, nextOffset: 2 });
  assert.deepEqual(await publish(), { duplicate: true, outputs: [], nextOffset: 2 });
});

test("waiting for a watermark rides out a restart, and ends with its signal", async (t) => {
  const { daemon, client } = await rigWithStream(t);
  await assert.rejects(client.waitForWatermark("s", new Date(5), { signal: AbortSignal.timeout(20) }), {
    name: "TimeoutError",
  });
  const waiting = client.waitForWatermark("s", FINAL_WATERMARK);
  await daemon.restart();
  await (await client.producer("s")).finish();
  assert.equal(await waiting, FINAL_WATERMARK);
  assert.equal((await status(client)).watermark, FINAL_WATERMARK);
});

test("no integer loses a digit, in rows or in columns", async (t) => {
  const { client } = await rigWithStream(t, { stream: { valueNames: ["v"] } });
  const [nanoseconds, position] = [1_700_000_000_123_456_789n, 2n ** 63n - 1n];
  const event = {
    timestamp: nanoseconds,
    key: "k",
    partition: "p",
    values: [NaN],
    payload: Uint8Array.of(0, 255),
    marker: true,
    position,
  };
  const [rejected] = (await client.publish("s", { events: [event] })).outputs;
  assert.deepEqual([rejected.reason, rejected.event], ["outOfRange", event]);
  assert.equal((await status(client)).partitions[0].position, position);

  const times = [-62_135_596_800_000, -(2 ** 32) - 1, -1, 0, 2 ** 32, 253_402_300_799_999];
  const timestamps = [new Date(times[0]), BigInt(times[1]), ...times.slice(2)];
  await client.publish("s", { columns: [{ partition: "p", timestamps, values: [times.map(() => null)] }] });
  assert.deepEqual(
    (await log(client)).slice(1).map(({ timestamp }) => timestamp),
    times,
  );
});

test("what cannot be sent exactly is refused by name, and harms no producer", async (t) => {
  const { client } = await rigWithStream(t);
  const producer = await client.producer("s");
  const generator = { kind: "monotonous" };
  for (const [message, attempt] of [
    [/timestamp must be.*1\.5/, () => producer.send({ timestamp: 1.5 })],
    [/timestamp must be.*Invalid Date/, () => producer.send({ timestamp: new Date("soon") })],
    [/timestamp must be/, () => producer.send({ timestamp: "1000" })],
    [/position must be/, () => producer.send({ timestamp: 1, position: 2 ** 53 })],
    [/position must be/, () => producer.send({ timestamp: 1, position: 2n ** 63n })],
    [/key must be/, () => producer.send({ timestamp: 1, key: "\ud800" })],
    [/values must be/, () => producer.send({ timestamp: 1, values: ["1"] })],
    [/payload must be/, () => producer.send({ timestamp: 1, payload: { a: 1 } })],
    [/no field "time"/, () => producer.send({ time: 1 })],
    [/keyIndexes must be/, () => producer.sendColumns({ timestamps: [1], keys: ["a"], keyIndexes: [-1] })],
    [/known `kind`/, () => producer.sendControl({ kind: "stop" })],
    [/no field "idleTimeout"/, () => client.registerStrategy({ name: "x", generator, idleTimeout: 5 })],
    [/idleTimeoutMs must be/, () => client.registerStrategy({ name: "x", generator, idleTimeoutMs: "5s" })],
    [/generator must be/, () => client.registerStrategy({ name: "x" })],
    [
      /no field "size"/,
      () => client.createStream({ name: "x", strategy: "s", windows: [{ name: "w", kind: "tumbling", size: 1 }] }),
    ],
    [/from must be/, () => client.subscribe("s", { from: "start" })],
    [/giveUpAfterMs must be/, () => client.producer("s", { giveUpAfterMs: -1 })],
    [
      /"why\? #1"/,
      () =>
        client.createStream({
          name: "x",
          strategy: "s",
          windows: [{ name: "w", kind: "calendar", unit: "day", timeZone: "why? #1" }],
        }),
    ],
  ]) {
    await assert.rejects(attempt, { name: "WatermarkError", code: "INVALID_ARGUMENT", message });
  }
  await producer.send({ timestamp: 1 });
  await producer.close();
  assert.equal((await status(client)).eventsAccepted, 1);
});

test("a status above 4 MiB arrives", async (t) => {
  const partitions = range(5000).map((n) => String(n).padEnd(1000, "x"));
  const { client } = await rigWithStream(t, { stream: { partitions } });
  assert.equal((await client.producer("s")).opened.status.partitions.length, 5000);
});
