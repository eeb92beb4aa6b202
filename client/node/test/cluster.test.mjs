// What the client tells of a cluster.

import assert from "node:assert/strict";
import { spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { test } from "node:test";

import { rig, rigWithStream, status, until } from "./support/rig.mjs";

/** The URL of one real server, which ends with the test. */
async function nats(t) {
  const directory = mkdtempSync(join(tmpdir(), "nats-"));
  t.after(async () => {
    if (server.kill("SIGKILL")) await once(server, "close");
    rmSync(directory, { recursive: true });
  });
  const server = spawn("nats-server", ["--jetstream", "--store_dir", directory, "--addr", "127.0.0.1", "--port", "-1"]);
  await once(server, "spawn");
  let log = "";
  server.stderr.on("data", (text) => (log += text));
  await until(() => log.includes("Server is ready"));
  return `nats://${/client connections on (\S+)/.exec(log)[1]}`;
}

test("a single daemon has no members, and its streams no owner", async (t) => {
  const { client } = await rigWithStream(t);
  assert.deepEqual(await client.listMembers(), []);
  assert.equal((await status(client)).owner, "");
});

test("members are listed, and a stream names its owner", async (t) => {
  const flags = ["--nats", await nats(t), "--nats-replicas", "1", "--node-id"];
  const a = await rig(t, { args: [...flags, "a"] });
  const b = await rigWithStream(t, { args: [...flags, "b"] });
  const { owner } = await status(a.client);
  assert.match(owner, /^[ab]$/);
  assert.deepEqual(await a.client.listMembers(), [
    { nodeId: "a", address: a.daemon.address, streams: Number(owner === "a") },
    { nodeId: "b", address: b.daemon.address, streams: Number(owner === "b") },
  ]);
});
