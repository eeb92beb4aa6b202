// Installs the packed tarball in an empty project, and there type-checks and runs the manual's examples.

import assert from "node:assert/strict";
import { execFile } from "node:child_process";
import { mkdtempSync, readFileSync, readdirSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before, test } from "node:test";
import { fileURLToPath } from "node:url";
import { promisify } from "node:util";

import { rig } from "./support/rig.mjs";

const PACKAGE = fileURLToPath(new URL("..", import.meta.url));
const MANUAL = readFileSync(join(PACKAGE, "../../docs/node-client.md"), "utf8");
const EXAMPLES = [...MANUAL.matchAll(/```ts\n(.*?)```\n\n```text\n(.*?)```/gs)];
const USUAL_ADDRESS = '"127.0.0.1:50051"';

const project = mkdtempSync(join(tmpdir(), "watermark-project-"));
const write = (name, text) => writeFileSync(join(project, name), text);
after(() => rmSync(project, { recursive: true }));

async function run(command, args, env = {}) {
  const options = { cwd: project, env: { ...process.env, ...env }, timeout: 240_000 };
  const { stdout } = await promisify(execFile)(command, args, options).catch((error) =>
    assert.fail(error.message + error.stdout),
  );
  return stdout;
}

/** Gives a fragment the client that it assumes, and points every example at the test's daemon. */
function program(code) {
  const whole = code.includes("Client.connect")
    ? code
    : `import { Client } from "watermark-client";\nawait using client = await Client.connect(${USUAL_ADDRESS});\n${code}`;
  return whole.replace(USUAL_ADDRESS, "process.argv[2]");
}

before(async () => {
  const { devDependencies } = JSON.parse(readFileSync(join(PACKAGE, "package.json"), "utf8"));
  write("package.json", "{}");
  // Packs what was built: building again would take it from under the other tests.
  const tarball = (await run("npm", ["pack", "--ignore-scripts", "--silent", PACKAGE])).trim();
  const types = `@types/node@${devDependencies["@types/node"]}`;
  await run("npm", [
    "install",
    "--prefer-offline",
    "--ignore-scripts",
    "--no-audit",
    "--no-fund",
    `./${tarball}`,
    types,
  ]);
  EXAMPLES.forEach(([, code], index) => write(`example${index}.mts`, program(code)));
  write(
    "required.cts",
    `import { Client, type Output } from "watermark-client";
     import { TestDaemon } from "watermark-client/testing";
     // @ts-expect-error: only a result has a count.
     export const count = (output: Output) => output.count;
     void import("watermark-client").then((imported) => console.log(imported.Client === Client, TestDaemon.name));`,
  );
  const sources = readdirSync(project).filter((name) => name.endsWith("ts"));
  await run(join(PACKAGE, "node_modules/.bin/tsc"), [
    "--strict",
    "--module",
    "node16",
    "--target",
    "es2022",
    "--lib",
    "es2022",
    ...sources,
  ]);
});

test("require and import give the same classes", async () => {
  assert.equal(await run(process.execPath, ["required.cjs"]), "true TestDaemon\n");
});

test("each example in the manual prints what the manual says", async (t) => {
  assert.equal(EXAMPLES.length, MANUAL.split("```ts\n").length - 1);
  for (const [index, [, , printed]] of EXAMPLES.entries()) {
    const { daemon, client } = await rig(t);
    const windows = [{ name: "w", kind: "tumbling", sizeMs: 10_000 }];
    await client.registerStrategy({ name: "clicks", generator: { kind: "monotonous" } });
    await client.createStream({ name: "clicks", strategy: "clicks", valueNames: ["price"], windows });
    assert.equal(await run(process.execPath, [`example${index}.mjs`, daemon.address], { FORCE_COLOR: "0" }), printed);
  }
});
