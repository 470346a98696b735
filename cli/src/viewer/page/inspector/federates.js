/** The federates: their times and rates, who waits for whom, and what each has declared. */

import { count, counted, fill, make, part, table, withoutRoot } from "./dom.js";

const MOST_ROWS = 200;
const MOST_NODES = 16;

/** The overview that rates are counted from, and the one that will be. @type {{ at: number, overview: Overview }[]} */
let earlier = [];

/** @param {Overview} overview */
export function showFederates(overview) {
  const now = performance.now();
  if (!earlier.length || now - earlier[earlier.length - 1].at > 1000) earlier = [...earlier.slice(-1), { at: now, overview }];
  const before = new Map(earlier[0].overview.federates.map((own) => [own.name, own]));
  /** @type {Map<string, number>} */
  const holdsUp = new Map();
  for (const name of overview.federates.flatMap((own) => own.waiting_for)) holdsUp.set(name, (holdsUp.get(name) ?? 0) + 1);

  /** @param {InspectedFederate} own @param {"calls" | "bytes_delivered"} key */
  const rate = (own, key) => {
    const gain = (own[key] ?? NaN) - (before.get(own.name)?.[key] ?? NaN);
    return now > earlier[0].at && gain >= 0 ? count((gain * 1000) / (now - earlier[0].at)) : "";
  };
  /** @param {InspectedFederate} own */
  const state = ({ name, waiting_for: awaited }) => {
    if (awaited.length) return `waits for ${awaited.slice(0, 3).join(", ")}${awaited.length > 3 ? ` and ${awaited.length - 3} more` : ""}`;
    return holdsUp.has(name) ? make("span", "alarm", `holds up ${holdsUp.get(name)}`) : "";
  };
  const shown = overview.federates.slice(0, MOST_ROWS);
  const rows = shown.map((own) => [
    own.name, String(own.time), state(own), String(own.requested ?? ""), String(own.lookahead ?? ""), own.constrained ? "yes" : "no",
    count(own.sent_ahead), count(own.queued), count(own.unread_bytes), rate(own, "calls"), rate(own, "bytes_delivered"),
    [own.is_guest ? "guest" : "", own.api, own.host].filter(Boolean).join(", "),
  ]);
  const headings = ["Name", "Time", "State", "Asks for", "Lookahead", "Constrained", "Sent ahead", "Queued", "Unread bytes", "Calls/s", "Bytes in/s", "From"];
  const rest = overview.federates.length - shown.length;
  fill("federation", [table(headings, rows), make("p", "quiet", rest ? `and ${rest} more, which muster inspect lists` : "")]);
  fill("graph", graph(overview.federates, holdsUp));
  fill("points", points(overview));
  fill("declarations", shown.map(declarations));
}

/** @param {Overview} overview */
function points({ sync_points: open, saving, restoring }) {
  /** @param {string} what @param {OpenPoint | null} point */
  const line = (what, point) => (point ? [make("p", "", `${what} `, make("span", "strong", point.label), ` waits for ${point.waiting_for.join(", ")}`)] : []);
  const lines = [...line("Save", saving), ...line("Restore", restoring), ...open.slice(0, MOST_ROWS).flatMap((point) => line("Point", point))];
  return lines.length ? lines : [make("p", "quiet", "None is open.")];
}

/** @param {InspectedFederate} federate @param {number} index */
function declarations({ name, publishes = [], subscribes = [] }, index) {
  /** @param {string} verb @param {Declared[]} all */
  const items = (verb, all) => all.map((own) => make(
    "li", "", `${verb} ${withoutRoot(own.class)}${own.is_regional ? ", in regions" : ""} `, make("span", "quiet", own.attributes.join(", ")),
  ));
  const summary = make("summary", "", name, make("span", "quiet", ` publishes ${publishes.length} and subscribes to ${counted(subscribes.length, "class", "classes")}`));
  const details = make("details", "", summary, make("ul", "", ...items("Publishes", publishes), ...items("Subscribes to", subscribes)));
  details.toggleAttribute("open", part("declarations").children[index]?.hasAttribute("open") ?? false);
  return details;
}

/** @param {string} tag @param {Record<string, string | number>} attributes @param {(Node | string)[]} children */
function svg(tag, attributes, ...children) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children);
  return element;
}

/** Those who wait or are awaited, on a ring, with an arrow from each to whom it waits for. @param {InspectedFederate[]} federates @param {Map<string, number>} holdsUp */
function graph(federates, holdsUp) {
  const involved = federates.filter((own) => own.waiting_for.length || holdsUp.has(own.name));
  if (!involved.length) return [make("p", "quiet", "Nobody waits.")];
  const nodes = involved.toSorted((a, b) => a.waiting_for.length - b.waiting_for.length).slice(0, MOST_NODES);
  const height = nodes.length > 2 ? 120 : 30;
  const places = new Map(nodes.map(({ name }, index) => {
    const angle = (2 * Math.PI * index) / nodes.length;
    return [name, [130 * Math.cos(angle), (height - 30) * Math.sin(angle)]];
  }));
  const marker = svg("marker", { id: "head", viewBox: "0 0 8 8", refX: 15, refY: 4, markerWidth: 7, markerHeight: 7, orient: "auto" }, svg("path", { d: "M0 0L8 4L0 8z" }));
  const drawing = svg("svg", { viewBox: `-210 ${-height} 420 ${2 * height}`, role: "img", "aria-label": "Who waits for whom" }, marker);
  for (const { name, waiting_for: awaited } of nodes) {
    const [x, y] = places.get(name) ?? [];
    for (const [x2, y2] of awaited.map((other) => places.get(other)).filter((place) => place !== undefined)) {
      drawing.prepend(svg("line", { x1: x, y1: y, x2, y2, "marker-end": "url(#head)" }));
    }
    const label = svg("text", { x, y: y > 1 ? y + 22 : y - 13, "text-anchor": "middle" }, name.length > 22 ? `${name.slice(0, 21)}…` : name);
    drawing.append(svg("circle", { cx: x, cy: y, r: 7, class: awaited.length ? "" : "alarm" }), label);
  }
  const rest = involved.length > nodes.length ? ` ${involved.length - nodes.length} more are not drawn.` : "";
  return [drawing, make("p", "quiet", `An arrow points at who is awaited. Red ones wait for nobody.${rest}`)];
}
