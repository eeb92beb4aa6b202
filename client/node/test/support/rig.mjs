// What most tests start from: a daemon, a client, a stream and ways to wait.

import { setTimeout as sleep } from "node:timers/promises";

import { Client } from "watermark-client";
import { TestDaemon } from "watermark-client/testing";

/** Both end with the test. */
export async function rig(t, options) {
  const daemon = await TestDaemon.start(options);
  t.after(() => daemon.stop());
  const client = await Client.connect(daemon.address);
  t.after(() => client.destroy());
  return { daemon, client };
}

/** As `rig`, with the stream "s" on a manual clock, whose watermark follows each event. */
export async function rigWithStream(t, { strategy, stream, ...options } = {}) {
  const { daemon, client } = await rig(t, options);
  await client.registerStrategy({ name: "s", generator: { kind: "punctuated", everyEvent: true }, ...strategy });
  await client.createStream({ name: "s", strategy: "s", manualClock: true, ...stream });
  return { daemon, client };
}

export async function collect(iterable) {
  const items = [];
  for await (const item of iterable) items.push(item);
  return items;
}

export async function log(client, stream = "s") {
  return collect(await client.subscribe(stream, { from: 1, stopAtEnd: true }));
}

export async function status(client) {
  return (await client.getStream("s")).status;
}

export async function until(condition) {
  const deadline = AbortSignal.timeout(60_000);
  while (!(await condition())) await sleep(5, undefined, { signal: deadline });
}

export function range(length, from = 0) {
  return Array.from({ length }, (_, index) => from + index);
}

/** Events in order, each of which gives one watermark on the stream "s". */
export function ticks(count, from = 1) {
  return { events: range(count, from).map((timestamp) => ({ timestamp })) };
}
