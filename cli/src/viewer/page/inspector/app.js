/** The inspector's page. Only the tab in view asks the server, and a page out of view asks nothing. */

import { changed, count, counted, fill, get, make, offer, part, withoutRoot } from "./dom.js";
import { showFederates } from "./federates.js";
import { showLog } from "./log.js";
import { choose, chosen, showObjects } from "./objects.js";
import { drawPlan } from "./plots.js";

const REFRESH_MS = 500;

/** @type {Record<string, string>} */
const REASONS = {
  not_published: "Not published",
  not_subscribed: "Not subscribed",
  regions_apart: "The regions are apart",
  held: "Held until a time",
  not_reading: "Not reading",
};

async function showPlan() {
  const query = { class: chosen.class, search: part("search").value, across: part("across").value, up: part("up").value };
  drawPlan(await get("plan", query), (object) => {
    location.hash = "objects";
    choose({ object, path: "" });
  });
}

/** @param {Overview} overview */
async function showQuestion({ federates }) {
  offer("hearer", federates.map(({ name }) => [name, name]));
  if (part("subjects").children.length) return;
  /** @type {Classes} */
  const { objects, interactions } = await get("classes");
  fill("subjects", [...Object.keys(objects), ...interactions].map((name) => new Option(withoutRoot(name))));
}

part("question").addEventListener("submit", async (event) => {
  event.preventDefault();
  fill("verdict", [make("p", "quiet", "Looking…")]);
  try {
    const { reason, explanation } = await get("why-not", { federate: part("hearer").value, name: part("subject").value.trim() });
    fill("verdict", [make("h3", reason ? "alarm" : "good", REASONS[reason] ?? "It can hear"), make("p", "", explanation)]);
  } catch (error) {
    fill("verdict", [make("p", "alarm", messageOf(error))]);
  }
});

/** @type {Record<string, (overview: Overview) => void | Promise<void>>} */
const TABS = { federates: showFederates, objects: showObjects, plan: showPlan, log: showLog, why: showQuestion };

/** @param {unknown} error */
const messageOf = (error) => (error instanceof TypeError ? "Muster has stopped serving" : /** @type {Error} */ (error).message);

/** @param {string} text @param {string} tone */
const showState = (text, tone) => Object.assign(part("state"), { textContent: text, className: `chip ${tone}` });

/** @param {Overview} overview */
function showHeader({ name, federates, objects, regions, tape }) {
  document.title = `${name} · Muster`;
  part("title").textContent = name;
  part("subtitle").textContent = [counted(federates.length, "federate"), counted(objects, "object"), counted(regions, "region")].join(" · ");
  if (!tape) return showState("live", "good");
  if (!document.body.classList.contains("is-recorded")) Object.assign(part("position"), { max: tape.events, value: tape.position });
  document.body.classList.add("is-recorded");
  part("events").textContent = `${count(tape.position)} / ${count(tape.events)}`;
  return showState(tape.is_cut_off ? "recording cut off" : "recording", tape.is_cut_off ? "alarm" : "quiet");
}

/** @type {Overview | undefined} */
let lastOverview;

async function refresh() {
  const tab = Object.keys(TABS).find((name) => location.hash === `#${name}`) ?? "federates";
  for (const name of Object.keys(TABS)) part(`${name}-tab`).hidden = name !== tab;
  for (const anchor of document.querySelectorAll("nav a")) anchor.ariaCurrent = anchor.getAttribute("href") === `#${tab}` ? "page" : null;
  const overview = await get("overview").catch(async (error) => {
    // A federation that has ended leaves the last entries of its log behind.
    if (tab === "log" && lastOverview) await showLog(lastOverview).catch(() => {});
    throw error;
  });
  lastOverview = overview;
  showHeader(overview);
  await TABS[tab](overview);
}

for (const type of ["hashchange", "resize", "input", "visibilitychange"]) addEventListener(type, changed);

for (;;) {
  const change = new Promise((resolve) => addEventListener("changed", resolve, { once: true }));
  if (!document.hidden) await refresh().catch((error) => showState(messageOf(error), "alarm"));
  // A recording changes only when the user does something.
  const timer = document.body.classList.contains("is-recorded") ? undefined : setTimeout(changed, REFRESH_MS);
  await change;
  clearTimeout(timer);
}
