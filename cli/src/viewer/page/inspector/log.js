/** The log of interactions, or of one federate's calls. The newest entry is first. */

import { count, get, make, offer, part } from "./dom.js";

const MOST_ENTRIES = 600;
/** Tells this page's log from another's. */
const reader = Math.floor(Math.random() * 2 ** 52);
let asked = "";
let skipped = 0;

/** @param {Overview} overview */
export async function showLog({ federates, tape }) {
  const names = new Set([...federates.map((own) => own.name), part("whose").value].filter(Boolean));
  offer("whose", [["Interactions", ""], ...[...names].map((name) => [`${tape ? "Sent by" : "Calls and callbacks of"} ${name}`, name])]);
  if (part("pause").checked) return;
  const query = { reader, federate: part("whose").value, search: part("filter").value };
  /** @type {{ entries: LogEntry[], skipped: number }} */
  const log = await get("log", query);
  const list = part("entries");
  if (tape || asked !== JSON.stringify(query)) {
    [asked, skipped] = [JSON.stringify(query), 0];
    list.replaceChildren();
  }
  list.prepend(...log.entries.map(describe).reverse());
  while (list.children.length > MOST_ENTRIES) list.lastElementChild?.remove();
  skipped += log.skipped;
  const nothing = tape ? "Nothing like this was recorded up to here." : "Listening. Nothing has come yet.";
  if (skipped) part("skipped").textContent = `At least ${count(skipped)} more came too quickly to be shown.`;
  else part("skipped").textContent = list.children.length ? "" : nothing;
}

/** @param {LogEntry} entry */
function describe({ kind, federate, name, time, details, values }) {
  const isRefusal = kind === "refusal";
  return make(
    "li", "",
    make("span", isRefusal ? "alarm" : "quiet", kind === "interaction" ? federate : kind),
    make("span", "strong", name.replace(/^HLAinteractionRoot\./, "")),
    make("span", "quiet", time === null ? "" : `at ${time}`),
    make("span", isRefusal ? "alarm" : "", details),
    make("div", "", ...Object.entries(values).map(([key, text]) => make("p", "", make("span", "quiet", `${key} `), text))),
  );
}
