// Starting `regroup`, and pages that look at it. Whatever a test starts ends with that test.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdtempSync, rmSync } from "node:fs";
import { createServer } from "node:net";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";

import { chromium } from "playwright-core";

const prefixes = process.env.AMENT_PREFIX_PATH?.split(":") ?? [];
const SIMULATOR = prefixes.map((it) => join(it, "lib/regroup/simulator")).find(existsSync);

/** The options of a test that needs the nodes. */
export const ON_ROS = { skip: !SIMULATOR && "the ROS package is not sourced" };

let browser;
before(async () => (browser = await chromium.launch({ executablePath: process.env.CHROMIUM })));
after(() => browser.close());

const shipped = (path) => fileURLToPath(new URL(`../../../config/${path}.yaml`, import.meta.url));
export const scenario = (name) => shipped(`scenarios/${name}`);
export const team = (name) => shipped(`teams/${name}`);

export function scratch(t) {
  const folder = mkdtempSync(join(tmpdir(), "regroup-view-"));
  t.after(() => rmSync(folder, { recursive: true, maxRetries: 3 }));
  return folder;
}

/** Opens a page at laptop size. An error in its script fails the test. */
export async function open(t, address) {
  const page = await browser.newPage({ viewport: { width: 1280, height: 720 }, reducedMotion: "reduce" });
  page.setDefaultTimeout(90_000);
  const errors = [];
  page.on("pageerror", (error) => errors.push(error.message));
  t.after(async () => {
    await page.close();
    assert.deepEqual(errors, []);
  });
  await page.goto(address);
  return page;
}

/** Starts a program that serves the view. `stop` presses Ctrl-C, and gives the exit status and the JSON. */
async function start(t, command, env) {
  const child = spawn(process.env.REGROUP, [...command, "--web", "--json"], { env });
  t.after(() => child.kill("SIGKILL"));
  let [printed, said] = ["", ""];
  child.stdout.on("data", (data) => (printed += data));
  const closed = once(child, "close");
  const address = await new Promise((resolve, reject) => {
    child.stderr.on("data", (data) => {
      const found = (said += data).match(/http:\/\/[\d.:]+\//);
      if (found) resolve(found[0]);
    });
    closed.then(() => reject(new Error(said + printed)), reject);
  });
  const stop = async () => {
    child.kill("SIGINT");
    const [status] = await closed;
    return { status, report: JSON.parse(printed) };
  };
  return { address, stop };
}

/** Runs `regroup sim --web`. */
export function serve(t, path) {
  return start(t, ["sim", path]);
}

/** Reserves a ROS domain on loopback, as `regroup up` does for a scenario, and gives its environment. */
async function ownDomain(t) {
  for (let domain = 100; domain > 0; domain--) {
    const reservation = createServer().listen(32768 + domain, "127.0.0.1");
    if (await once(reservation, "listening").catch(() => false)) {
      t.after(() => reservation.close());
      const local = { ROS_AUTOMATIC_DISCOVERY_RANGE: "LOCALHOST", ROS_STATIC_PEERS: "", TMPDIR: scratch(t) };
      return { ...process.env, ...local, ROS_DOMAIN_ID: String(domain) };
    }
  }
  throw new Error("no ROS domain is free");
}

/** Runs `regroup up --web`. `drive` adds a simulator that stands in for a team's real robots. */
export async function up(t, path, ...options) {
  const env = await ownDomain(t);
  const drive = (scenario) => {
    const parameters = ["-p", `scenario:=${scenario}`, "-p", "web:=false"];
    const child = spawn(SIMULATOR, ["--ros-args", ...parameters], { env, stdio: "ignore" });
    t.after(() => child.kill("SIGINT"));
  };
  return { ...(await start(t, ["up", path, "--log-level", "info", ...options], env)), drive };
}

/** Runs `regroup sim --html`, and gives the file's address. */
export function save(t, path) {
  const file = join(scratch(t), "run.html");
  execFileSync(process.env.REGROUP, ["sim", path, "--html", file]);
  return pathToFileURL(file);
}

/** Moves the scrubber, and waits until that is drawn. */
export function scrub(page, time) {
  return page.locator("#scrubber").evaluate(async (scrubber, value) => {
    scrubber.value = value ?? scrubber.max;
    scrubber.dispatchEvent(new Event("input"));
    await new Promise(requestAnimationFrame);
  }, time);
}
