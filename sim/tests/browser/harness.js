// Starting `regroup`, and pages that look at it. Whatever a test starts ends with that test.

import assert from "node:assert/strict";
import { execFileSync, spawn } from "node:child_process";
import { once } from "node:events";
import { mkdtempSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { after, before } from "node:test";
import { fileURLToPath, pathToFileURL } from "node:url";

import { chromium } from "playwright-core";

let browser;
before(async () => (browser = await chromium.launch({ executablePath: process.env.CHROMIUM })));
after(() => browser.close());

export function scenario(name) {
  return fileURLToPath(new URL(`../../../config/scenarios/${name}.yaml`, import.meta.url));
}

export function scratch(t) {
  const folder = mkdtempSync(join(tmpdir(), "regroup-view-"));
  t.after(() => rmSync(folder, { recursive: true }));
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

/** Runs `regroup sim --web`. `stop` presses Ctrl-C, and gives the exit status and the report. */
export async function serve(t, path) {
  const child = spawn(process.env.REGROUP, ["sim", path, "--web", "--json"]);
  t.after(() => child.kill("SIGKILL"));
  let [printed, said] = ["", ""];
  child.stdout.on("data", (data) => (printed += data));
  const closed = once(child, "close");
  const address = await new Promise((resolve, reject) => {
    child.stderr.on("data", (data) => {
      const found = (said += data).match(/(http:\S+) /);
      if (found) resolve(found[1]);
    });
    closed.then(() => reject(new Error(said)), reject);
  });
  const stop = async () => {
    child.kill("SIGINT");
    const [status] = await closed;
    return { status, report: JSON.parse(printed) };
  };
  return { address, stop };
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
