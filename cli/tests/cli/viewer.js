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
    await page.setViewportSize({ width: 380, height: 700 });
    assert.ok(await page.evaluate(() => document.documentElement.scrollWidth <= innerWidth));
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

  async markup() {
    await shows("#federation tr", /^<img src=x onerror=alert\(1\)>0holds up 1$/);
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
