// The live view of a team on a site, in Chromium, against the real program.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { test } from "node:test";

import { open, save, scratch, scrub, serve } from "./harness.js";

const shows = (page, selector, hasText) => page.locator(selector, { hasText }).first().waitFor();

/** Writes a site, its team and a scenario, and gives the scenario's path. */
function write(t, site, robots, scenario) {
  const folder = scratch(t);
  const files = {
    "site.yaml": { regroup_site: 1, ...site },
    "team.yaml": { regroup: 1, site: "site.yaml", robots },
    "run.yaml": { regroup_scenario: 1, team: "team.yaml", ...scenario },
  };
  for (const [name, content] of Object.entries(files)) writeFileSync(join(folder, name), JSON.stringify(content));
  return join(folder, "run.yaml");
}

async function centreOfMap(page) {
  const { x, y, width, height } = await page.locator("canvas.traffic").boundingBox();
  return [x + width / 2, y + height / 2];
}

/** How many pixels of the robots' canvas are painted. */
const painted = (page) =>
  page.locator("canvas.traffic").evaluate((canvas) => {
    const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    return data.filter((value, index) => index % 4 === 3 && value).length;
  });

test("a click closes a lane and another opens it, on the level that is shown", async (t) => {
  const marked = "<i>c</i>";
  const site = {
    levels: ["ground", "upper"],
    places: { a: [0, -3], n: [0, 3], b: [4, 0], [marked]: [8, 0], low: [12, 0], high: { at: [12, 0], level: "upper" }, far: { at: [2, 0], level: "upper" } },
    lanes: [["a", "n"], ["a", "b"], ["b", marked], [marked, "low"], ["high", "far"]],
    lifts: { lift: ["low", "high"] },
  };
  const { address } = await serve(t, write(t, site, { ada: { start: "a" } }, { random_goals: { for: 500, among: ["a", "n"] } }));
  const page = await open(t, address);
  await shows(page, "#traffic-counts", "1 driving");
  await shows(page, '.card[data-robot="ada"] .journey', "bound for");
  const [x, y] = await centreOfMap(page);
  await page.mouse.click(x, y);
  await shows(page, "#traffic-counts", "1 closed");
  await shows(page, "#pointed", `the lane between b and ${marked}, closed`);
  assert.equal(await page.locator("main i").count(), 0);

  // A drag moves the map, with the sign under the pointer, and is no click.
  await page.mouse.down();
  await page.mouse.move(x, y + 50, { steps: 3 });
  await page.mouse.up();
  await page.mouse.wheel(0, -200);
  await page.mouse.move(x, y);
  await page.locator("#pointed").waitFor({ state: "hidden" });
  await page.mouse.move(x, y + 50);
  await shows(page, "#pointed", "closed");
  await page.mouse.click(x, y + 50);
  await shows(page, "#traffic-counts", "0 closed");

  await page.getByRole("button", { name: "Fit" }).click();
  assert.ok((await painted(page)) > 0);
  await page.getByLabel("Level").selectOption("upper");
  await page.mouse.move(x, y);
  await shows(page, "#pointed", "the lane between high and far");
  assert.equal(await painted(page), 0);
});

test("a large team on a site with no positions has cards only for the selected robots", async (t) => {
  const rows = [...Array(16).keys()];
  const lanes = rows.flatMap((row) => [[`in${row}`, "hub"], ["hub", `out${row}`]]);
  const robots = Object.fromEntries(rows.map((row) => [`r${row}`, { start: `in${row}` }]));
  const goals = Object.fromEntries(rows.map((row) => [`r${row}`, [`out${row}`]]));
  const page = await open(t, save(t, write(t, { lanes }, robots, { goals })).href);
  await scrub(page, 3);
  await shows(page, "#traffic-counts", /1\d waiting/);
  assert.ok((await painted(page)) > 0);
  assert.equal(await page.locator(".card").count(), 1);

  for (const name of ["r5", "r6", "r7", "r8"]) {
    await page.getByLabel("Find a robot").fill(name);
    await page.getByLabel("Find a robot").press("Enter");
  }
  await shows(page, ".journey", /it waits for r\d+ to pass/);
  assert.deepEqual(await page.locator(".card .fold b").allTextContents(), ["r8", "r7", "r6", "r5"]);
  await page.locator("#scrubber").press("End");
  await shows(page, '.card[data-robot="r8"] .journey', "at out8");
  await shows(page, "#traffic-counts", "16 at rest");
});
