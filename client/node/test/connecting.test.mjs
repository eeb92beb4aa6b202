// Addresses, credentials, the test daemon, and leaving the process free to exit.

import assert from "node:assert/strict";
import { execFile, execFileSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readFileSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, test } from "node:test";
import { inspect, promisify } from "node:util";

import { Client } from "watermark-client";
import { TestDaemon } from "watermark-client/testing";

import { collect, rigWithStream, ticks } from "./support/rig.mjs";

const scratch = mkdtempSync(join(tmpdir(), "watermark-client-"));
after(() => rmSync(scratch, { recursive: true }));

function certificate(name, signer) {
  const [cert, key] = [`${name}.pem`, `${name}.key`].map((file) => join(scratch, file));
  const request = `req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -subj /CN=${name}`.split(" ");
  const leaf = ["-addext", `subjectAltName=DNS:${name}`, "-addext", "basicConstraints=CA:FALSE"];
  const signing = signer ? ["-CA", signer.cert, "-CAkey", signer.key, ...leaf] : [];
  execFileSync("openssl", [...request, "-out", cert, "-keyout", key, ...signing], { stdio: "pipe" });
  return { cert, key };
}

async function roundTrip(client) {
  const { producer, reader } = await client.open("s");
  await producer.sendBatch(ticks(2));
  await producer.finish();
  assert.equal((await collect(reader)).length, 3);
}

test("a Unix socket carries producers and readers, across a restart", async (t) => {
  const { daemon, client } = await rigWithStream(t, { listen: `unix:${join(scratch, "grpc.sock")}` });
  await daemon.restart();
  await roundTrip(client);
});

test("TLS, a client certificate and a token are all shown and checked", async (t) => {
  const authority = certificate("authority");
  const [server, caller] = ["daemon.test", "caller.test"].map((name) => certificate(name, authority));
  const tokens = join(scratch, "tokens");
  writeFileSync(tokens, "hush full\nlook read-only\n", { mode: 0o600 });
  const args = [
    "--tls-cert",
    server.cert,
    "--tls-key",
    server.key,
    "--tls-client-ca",
    authority.cert,
    "--token-file",
    tokens,
  ];
  const daemon = await TestDaemon.start({ args });
  t.after(() => daemon.stop());
  const trust = { ca: readFileSync(authority.cert, "utf8"), serverName: "daemon.test" };
  const tls = { ...trust, cert: readFileSync(caller.cert), key: readFileSync(caller.key) };
  const connect = async (options) => {
    const client = await Client.connect(daemon.address, options);
    t.after(() => client.destroy());
    return client;
  };

  const client = await connect({ tls, token: "hush\n" });
  await client.registerStrategy({ name: "s", generator: { kind: "punctuated", everyEvent: true } });
  await client.createStream({ name: "s", strategy: "s" });
  await roundTrip(client);
  assert.doesNotMatch(inspect(client, { depth: 9, showHidden: true }), /hush/);

  await assert.rejects((await connect({ tls, token: "look" })).producer("s"), { code: "PERMISSION_DENIED" });
  await assert.rejects(connect({ tls, token: "wrong" }), { code: "UNAUTHENTICATED" });
  await assert.rejects(connect({ tls: trust, token: "hush" }), { code: "UNAUTHENTICATED" });
  await assert.rejects(connect({ tls: { ...tls, ca: undefined } }), { code: "UNAVAILABLE", message: /certificate/ });
  await assert.rejects(connect({ tls: { ...tls, serverName: "other.test" } }), {
    code: "UNAVAILABLE",
    message: /other\.test/,
  });
  await assert.rejects(connect({ token: "hush" }), { code: "UNAVAILABLE" });
});

test("unusable settings are named, TLS is never left out in silence, and a token is never shown", () => {
  for (const [message, address, options] of [
    [/address must be/, "localhost"],
    [/address must be/, "ftp://localhost:1"],
    [/address must be/, undefined],
    [/with TLS/, "http://localhost:1", { tls: {} }],
    [/with TLS/, "unix:socket", { tls: {} }],
    [/not its path/, "localhost:1", { tls: { ca: "ca.pem" } }],
    [/no field "ssl"/, "localhost:1", { ssl: {} }],
    [/^a token is one word of printable ASCII$/, "localhost:1", { token: "hush hush" }],
  ]) {
    assert.throws(() => new Client(address, options), { code: "INVALID_ARGUMENT", message });
  }
});

test("connect needs the daemon, while a lazy client may start before it", async (t) => {
  const { daemon } = await rigWithStream(t);
  await daemon.kill();
  await assert.rejects(Client.connect(daemon.address), {
    code: "UNAVAILABLE",
    message: /cannot connect to 127.*ECONNREFUSED/,
  });
  const client = new Client(`http://${daemon.address}`);
  t.after(() => client.destroy());
  await Promise.all([roundTrip(client), daemon.restart()]);
});

test("a test daemon that cannot start says why", async () => {
  await assert.rejects(TestDaemon.start({ binary: join(scratch, "absent") }), /ENOENT.*WATERMARKD_BIN/);
  await assert.rejects(TestDaemon.start({ args: ["--emit-interval", "soon"] }), /--emit-interval/);
});

for (const [when, ending] of [
  ["closed", "await client.close();"],
  ["destroyed in an outage", "await daemon.kill(); await producer.sendBatch({}); await sleep(100); client.destroy();"],
]) {
  test(`the process exits, cleanly and leaving nothing, once its client is ${when}`, async () => {
    const program = `
      import { setTimeout as sleep } from "node:timers/promises";
      import { Client } from "watermark-client";
      import { TestDaemon } from "watermark-client/testing";
      const daemon = await TestDaemon.start();
      const client = await Client.connect(daemon.address);
      await client.registerStrategy({ name: "s", generator: { kind: "monotonous" } });
      await client.createStream({ name: "s", strategy: "s" });
      const { producer } = await client.open("s", { producer: { lingerMs: 3_600_000, giveUpAfterMs: 3_600_000 } });
      await client.throttle("s");
      await producer.send({ timestamp: 1 });
      const waiting = client.waitForWatermark("s", 99).catch(({ code }) => code);
      ${ending}
      console.log(await waiting);`;
    const TMPDIR = join(scratch, when);
    mkdirSync(TMPDIR);
    const options = { cwd: new URL(".", import.meta.url), env: { ...process.env, TMPDIR }, timeout: 60_000 };
    const printed = await promisify(execFile)(process.execPath, ["--input-type=module", "-e", program], options);
    assert.deepEqual({ ...printed }, { stdout: "CANCELLED\n", stderr: "" });
    assert.deepEqual(readdirSync(TMPDIR), []);
  });
}
