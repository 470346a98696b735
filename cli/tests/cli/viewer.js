// Drives the viewer in headless Chromium: node viewer.js CHECK URL
import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { chromium } from "playwright-core";

const [check, url] = process.argv.slice(2);
const executablePath = process.env.CHROMIUM ?? execFileSync("which", ["chromium"], { encoding: "utf8" }).trim();
const browser = await chromium.launch({ executablePath, args: ["--disable-gpu", "--disable-background-networking"] });
const page = await browser.newPage({ viewport: { width: 1200, height: 800 } });
const [problems, frames] = [[], []];
page.on("pageerror", (error) => problems.push(error));
page.on("console", (message) => message.type() === "error" && problems.push(message.text()));
page.on("request", (request) => request.url().startsWith(url) || problems.push(request.url()));
page.on("response", (response) => response.url().includes("api/frame") && frames.push(response));
const shows = (selector, text) => page.locator(selector, { hasText: text }).waitFor();
const press = (text) => page.locator("a, button").getByText(text, { exact: true }).click();

/** Waits until the page has drawn a step, and returns its scene. */
async function sceneAt(step) {
  await page.locator("#scrub").fill(String(step));
  await shows("#step", new RegExp(`^${step} `));
  return (await page.request.get(`${url}api/frame?step=${step}&right=99&bottom=99`)).json();
}

/** Where a place is on the canvas, while the whole map is in view. */
async function pixelOf([x, y], size) {
  const { width, height } = size ?? (await (await page.request.get(`${url}api/map`)).json());
  const box = await page.locator("#world").boundingBox();
  const scale = Math.min((box.width - 28) / width, (box.height - 28) / height);
  return { x: box.width / 2 + (x - width / 2) * scale, y: box.height / 2 + (y - height / 2) * scale };
}

const click = async (place, size) => page.locator("#world").click({ position: await pixelOf(place, size) });
const middleOf = ({ agents }, index) => [agents[5 * index + 1] + 0.5, agents[5 * index + 2] + 0.5];

/** The red, green and blue that are drawn at a place. */
async function colourAt(place, size) {
  const read = (canvas, { x, y }) => [...canvas.getContext("2d").getImageData(x, y, 1, 1).data.slice(0, 3)];
  return page.locator("#world").evaluate(read, await pixelOf(place, size));
}

async function assertFitsAPhone() {
  await page.setViewportSize({ width: 380, height: 700 });
  assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
}

const [BLUE, RED, HEAT, GROUND] = [[59, 142, 224], [229, 72, 77], [159, 208, 140], [253, 253, 252]];

const checks = {
  async playback() {
    await shows("#step", /^0 \/ 60$/);
    await shows("#state", "digest");
    await page.keyboard.press("Shift+ArrowRight");
    await shows("#step", /^10 /);
    await page.keyboard.press("ArrowLeft");
    await shows("#step", /^9 /);

    const [, , x, y] = (await frames.at(-1).json()).rollbacks;
    const box = await page.locator("#world").boundingBox();
    const scale = (Math.min(box.width, box.height) - 28) / 55;
    await page.mouse.click(box.x + box.width / 2 + (x - 27) * scale, box.y + box.height / 2 + (y - 27) * scale);
    await shows("#agent", new RegExp(`at \\(${x}, ${y}\\).*Sensor.*Claim.*Rolled back: outranked; \\d+ won`));

    await page.locator("#scrub").fill("30");
    await shows("#step", /^30 /);
    await page.locator("#speed").selectOption("120");
    await page.locator("#play").click();
    await shows("#step", /^60 /);
    await page.locator('#play[aria-pressed="false"]').waitFor();
    await shows("#legend", "soldier with a mine");
    await assertFitsAPhone();
  },

  async crowd() {
    await shows("#subtitle", "100,000 agents");
    const whole = await frames.at(-1).body();
    assert.ok(JSON.parse(whole).density && whole.length < 400_000, `${whole.length} bytes`);
    await page.mouse.move(400, 400);
    // The run is live, so frames of the whole map may still be on their way.
    const zoomed = page.waitForResponse((response) => {
      const query = new URL(response.url()).searchParams;
      return query.has("right") && query.get("right") - query.get("left") < 200;
    });
    await page.mouse.wheel(0, -1200);
    const near = await (await zoomed).json();
    assert.ok(!near.density && near.agents.length > 0 && near.agents.length < 5 * 2000);
  },

  async market() {
    await shows("#subtitle", "hybrid");
    await page.locator("#scrub").fill("40");
    await shows("#clocks p", /^GVT 40/);
    assert.equal(await page.locator("#clocks li", { hasText: /^\d+↺\d+$/ }).count(), 30);
    await shows("#trouble", "Rollbacks");
  },

  async tileworld() {
    await shows("#legend", "fuel station");
    await shows("#legend", "planning agent");
    assert.ok(await page.locator("#clocks").isHidden());
  },

  async lives() {
    await shows("#totals", /sheep.*wolves.*births.*deaths/);
    const [last, scene] = [await sceneAt(40), await sceneAt(10)];
    const { identities } = scene.model;
    const places = identities.map((_, index) => String(middleOf(scene, index)));
    const isAlone = (index) => places.filter((place) => place === places[index]).length === 1;
    const doomed = identities.findIndex((own, index) => own.length > 17 && isAlone(index) && !last.model.identities.includes(own));
    await click(middleOf(scene, doomed));
    await shows("#agent", `${identities[doomed]} at (`);
    await page.locator("#follow").check();
    for (const step of [0, 40]) {
      await sceneAt(step);
      await shows("#agent", `Agent ${identities[doomed]} is not alive at this step.`);
    }
    await sceneAt(10);
    await shows("#agent", `${identities[doomed]} at (`);
    await assertFitsAPhone();
  },

  async field() {
    await shows("#range", /0\s*4$/);
    await shows("#totals", /citizens.*mean metabolism.*mean sugar.*mean vision/);
    // A cell's corner is clear of its agent.
    assert.deepEqual(await colourAt([15.1, 35.1]), HEAT);
    assert.deepEqual(await colourAt([0.1, 0.1]), GROUND);
    await click([15.5, 35.5]);
    await shows("#cell", "At (15, 35)capacity4sugar4");
    const answered = page.waitForResponse(/layer=sugar/);
    await page.locator("#layer").selectOption("sugar");
    assert.equal((await (await answered).json()).model.field.layer, "sugar");
    await assertFitsAPhone();
  },

  async plane() {
    await shows("#totals", "mean heading x");
    const point = (await sceneAt(10)).model.points.slice(0, 2);
    assert.deepEqual(await colourAt(point), BLUE);
    await click(point);
    await shows("#agent", `bird 0 at (${point.map((axis) => axis.toFixed(3)).join(", ")})`);
    assert.ok(await page.locator("#field").isHidden());
  },

  async network() {
    await shows("#legend", "spreader");
    const scene = await sceneAt(0);
    await click(middleOf(scene, 0), scene.model.network);
    await shows("#agent", /0 at node <img src=x>.*Linked.*at node Ben\s.*at node Cleo/);
    assert.equal(await page.locator("img").count(), 0);
  },

  async kinds() {
    await shows("#step", /^20 \/ 20$/);
    await shows("#totals", "happy");
    const scene = await sceneAt(20);
    for (const [label, colour] of [["red", RED], ["blue", BLUE]]) {
      const index = scene.model.identities.findIndex((_, at) => scene.looks[scene.agents[5 * at + 4]].label === label);
      assert.deepEqual(await colourAt(middleOf(scene, index)), colour);
    }
    await page.locator("#colours").selectOption("gateway");
    await shows("#legend", "gateway 1");
  },

  async tanks() {
    await shows("#subtitle", "100,000 objects");
    await press("Objects");
    await shows("#classes div", /^Vehicle100,000$/);
    await page.locator("#next").click();
    await shows("#matches", "51 to 100 of 100,000");
    await page.locator("#search").fill("t-1");
    await press("<b>T-1</b>");
    await shows("#object", /owned by gunner · in x 0\.\.10.*<img src=x onerror/);
    assert.equal(await page.locator("img, b").count(), 0);
    await assertFitsAPhone();
    await page.locator("#search").fill("");
    await page.locator("#rows button").nth(3).click();
    await page.waitForFunction(() => document.getElementById("object").getBoundingClientRect().top < 0.8 * innerHeight);
    await page.locator('[title="position[0]"]').getByText("x").click();
    await page.locator('[title="position[1]"]').getByText("y").click();
    await shows("#plan-note", /1,49\d of 100,000 objects/);
    await press("Why not?");
    await page.locator("#hearer").selectOption("radar");
    await page.locator("#subject").fill("<b>T-1</b>");
    await press("Ask");
    await shows("#verdict", "Not subscribed");
  },

  async drive() {
    await shows("#state", "recording");
    await press("Log");
    await shows("#entries", /gunnerShot.*calibre 120/);
    await press("Objects");
    await press("T-1");
    await page.locator('[title="position[0]"]').getByText("plot").click();
    await shows("#latest", "9.0");
    await page.locator("#position").fill("3");
    await shows("#latest", "1.5");
    await assertFitsAPhone();
  },

  async markup() {
    await shows("#federation tr", /^<img src=x onerror=alert\(1\)>0holds up 1/);
    await shows("#graph svg", /<img src=x.*patient/);
    assert.equal(await page.locator("#graph line").count(), 1);
    await shows("#federation tr", /^patient0waits for <img/);
    await shows("#title", "<b>any</b>");
    assert.equal(await page.locator("img, #title b").count(), 0);
  },
};

try {
  await page.goto(url);
  await checks[check]();
  assert.deepEqual(problems, []);
} finally {
  await browser.close();
}
