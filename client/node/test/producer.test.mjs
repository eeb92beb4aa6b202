// Producers: counting once, order, backpressure and the ways of failing.

import assert from "node:assert/strict";
import { test } from "node:test";

import { Client } from "watermark-client";

import { relay } from "./support/relay.mjs";
import { collect, log, range, rigWithStream, status, ticks, until } from "./support/rig.mjs";

test("every event counts once, and every output comes once, across kills of the daemon", async (t) => {
  const { daemon, client } = await rigWithStream(t, {
    strategy: { generator: { kind: "punctuated" } },
    stream: { valueNames: ["n"], windows: [{ name: "w", kind: "tumbling", sizeMs: 1000 }] },
  });
  const { producer, reader } = await client.open("s", {
    producer: { bufferBytes: 200_000 },
    reader: { subscription: "r" },
  });
  const reading = collect(reader);
  const total = 200_000;
  let restarts = Promise.resolve();
  for (let n = 0; n < total; n++) {
    await producer.send({ timestamp: n, key: `k${n % 7}`, values: [n], marker: n % 20_000 === 0 });
    // Sending goes on meanwhile, so the kill meets batches in flight.
    if (n % 50_000 === 30_000) {
      await restarts;
      restarts = daemon.kill(n === 80_000 ? "SIGTERM" : "SIGKILL").then(() => daemon.restart());
    }
  }
  await restarts;
  await producer.finish();
  const outputs = await reading;
  assert.deepEqual(
    outputs.map(({ offset }) => offset),
    range(outputs.length, 1),
  );
  const results = outputs.filter(({ kind }) => kind === "result");
  assert.equal(results.length, 7 * (total / 1000));
  assert.equal(
    results.reduce((sum, { count }) => sum + count, 0),
    total,
  );
  assert.equal(
    results.reduce((sum, { aggregates }) => sum + aggregates[0].sum, 0),
    (total * (total - 1)) / 2,
  );
  assert.equal((await status(client)).eventsAccepted, total);
});

test("an event leaves after the linger, with no flush", async (t) => {
  const { client } = await rigWithStream(t);
  await (await client.producer("s")).send({ timestamp: 5 });
  assert.equal(await client.waitForWatermark("s", 5), 5);
});

test("sends that are not awaited keep their order and their values, through rows, columns and a full buffer", async (t) => {
  const { client } = await rigWithStream(t, {
    strategy: { generator: { kind: "sourceOnly" } },
    stream: { reorder: true, valueNames: ["n"] },
  });
  const producer = await client.producer("s", { bufferBytes: 0 });
  const [values, sends] = [new Float64Array(1), []];
  for (const n of range(3000)) {
    values[0] = n;
    const event = { timestamp: -1, key: `ü${n % 3}`, partition: `p${Math.floor(n / 40) % 2}`, values };
    if (n % 500 === 7) sends.push(producer.sendBatch({ events: [event] }));
    else sends.push(producer.send(n === 1200 ? { ...event, payload: "x" } : event));
  }
  await Promise.all([...sends, producer.finish()]);
  const events = (await log(client)).filter(({ kind }) => kind === "ordered").map(({ event }) => event);
  assert.deepEqual(
    events.map(({ timestamp, key, partition, values }) => [timestamp, key, partition, ...values]),
    range(3000).map((n) => [-1, `ü${n % 3}`, `p${Math.floor(n / 40) % 2}`, n]),
  );
});

test("a full buffer holds sending back, and an aborted send queues nothing", async (t) => {
  const { daemon, client } = await rigWithStream(t);
  const producer = await client.producer("s", { bufferBytes: 100 });
  await daemon.kill();
  await producer.sendBatch(ticks(10));
  const controller = new AbortController();
  const aborted = producer.send({ timestamp: 99 }, { signal: controller.signal });
  let admitted = false;
  const behind = producer.send({ timestamp: 11 }).then(() => (admitted = true));
  await until(() => producer.pauseCause?.code === "UNAVAILABLE");
  controller.abort(new Error("enough"));
  await assert.rejects(aborted, /enough/);
  assert.equal(admitted, false);
  await daemon.restart();
  await behind;
  await producer.close();
  const { eventsAccepted, watermark } = await status(client);
  assert.deepEqual([eventsAccepted, watermark], [11, 11]);
});

test("a refused batch is final, and exactly those before it are confirmed", async (t) => {
  const { client } = await rigWithStream(t);
  const producer = await client.producer("s");
  const sends = range(50, 1).map((n) => producer.sendBatch(ticks(1, n)));
  const before = producer.flush();
  sends.push(producer.sendBatch({ events: [{ timestamp: 51, values: [1] }] }), producer.sendBatch(ticks(1, 52)));
  await Promise.all([...sends, before]);
  const refusal = { name: "WatermarkError", code: "INVALID_ARGUMENT", message: /values/ };
  await assert.rejects(producer.flush(), refusal);
  await assert.rejects(producer.send({ timestamp: 53 }), refusal);
  await assert.rejects(producer.close(), refusal);
  assert.equal(producer.confirmedSequence, 50);
  assert.equal((await status(client)).eventsAccepted, 50);
});

test("closing the client flushes its producers, and reports a failure that nobody has seen", async (t) => {
  const { daemon, client } = await rigWithStream(t);
  await (await client.producer("s", { lingerMs: 3_600_000 })).send({ timestamp: 1 });
  await (await client.producer("s")).sendBatch({ events: [{ timestamp: 2, values: [1] }] });
  await assert.rejects(client.close(), { code: "INVALID_ARGUMENT" });
  await assert.rejects(client.getStream("s"), { code: "CANCELLED" });
  const other = new Client(daemon.address);
  assert.equal((await status(other)).eventsAccepted, 1);
  await other.close();
});

test("a name carries its sequence and fences the older producer, and positions drop a replay", async (t) => {
  const { client } = await rigWithStream(t);
  const position = 2n ** 53n + 1n;
  const older = await client.producer("s", { name: "p" });
  await older.send({ timestamp: 1, partition: "a", position });
  await older.flush();
  const newer = await client.producer("s", { name: "p" });
  assert.equal(newer.opened.sequence, 1);
  assert.deepEqual(newer.opened.positions, new Map([["a", position]]));
  await assert.rejects(
    older.sendBatch(ticks(1)).then(() => older.flush()),
    { code: "ABORTED" },
  );
  const replay = { partition: "a", timestamps: [1, 2], positions: BigInt64Array.of(position, position + 1n) };
  assert.equal(await newer.sendColumns(replay), 2);
  await newer.close();
  await assert.rejects(newer.send({ timestamp: 3 }), { code: "CANCELLED" });
  const { eventsAccepted, eventsDuplicate } = await status(client);
  assert.deepEqual([eventsAccepted, eventsDuplicate], [2, 1]);
});

test("a producer gives up after the time allowed, with the cause", async (t) => {
  const { daemon, client } = await rigWithStream(t);
  const producer = await client.producer("s", { giveUpAfterMs: 50 });
  await daemon.kill();
  const gaveUp = (error) => error.code === "UNAVAILABLE" && /gave up/.test(error.message) && "code" in error.cause;
  await assert.rejects(
    producer.sendBatch(ticks(1)).then(() => producer.flush()),
    gaveUp,
  );
  await assert.rejects(client.producer("s", { giveUpAfterMs: 50 }), gaveUp);
  await assert.rejects(client.producer("s", { signal: AbortSignal.timeout(50) }), { name: "TimeoutError" });
});

test("a producer waits for room, unless it is told to fail", async (t) => {
  const { client } = await rigWithStream(t, { args: ["--max-backlog", "64KiB"] });
  (await client.subscribe("s", { subscription: "stuck" })).close();
  const producer = await client.producer("s");
  let sent = 0;
  await until(async () => {
    await producer.sendBatch(ticks(2000, 1 + 2000 * sent++));
    return producer.pauseCause?.code === "RESOURCE_EXHAUSTED";
  });
  const impatient = await client.producer("s", { failWhenExhausted: true });
  await impatient.send({ timestamp: 1 });
  await assert.rejects(impatient.flush(), { code: "RESOURCE_EXHAUSTED", message: /stuck/ });
  await client.deleteSubscription("s", "stuck");
  await producer.flush();
  assert.equal(producer.pauseCause, undefined);
  assert.equal((await status(client)).eventsAccepted, 2000 * sent);
});

for (const how of ["is cut", "stays silent"]) {
  test(`batches whose confirmations were lost count once, when the connection ${how}`, async (t) => {
    const { daemon, client } = await rigWithStream(t);
    const link = await relay(t, daemon);
    const remote = new Client(link.address, how === "is cut" ? {} : { keepaliveMs: 1000 });
    t.after(() => remote.destroy());
    const { producer, reader } = await remote.open("s");
    link.loseReplies();
    await producer.sendBatch(ticks(3));
    await client.waitForWatermark("s", 3);
    if (how === "is cut") link.cut();
    await producer.finish();
    assert.deepEqual(
      (await collect(reader)).map(({ timestamp }) => timestamp),
      [1, 2, 3, Infinity],
    );
    const { eventsAccepted, eventsLate, eventsDuplicate } = await status(client);
    assert.deepEqual([eventsAccepted, eventsLate, eventsDuplicate], [3, 0, 0]);
  });
}
