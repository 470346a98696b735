/** The class tree, one page of objects, and the picked object with a plot of one of its numbers. */

import { changed, count, fill, get, lastName, link, make, part, table, withoutRoot } from "./dom.js";
import { drawCurve } from "./plots.js";

const ROWS_A_PAGE = 50;
const MOST_SAMPLES = 2000;

/** What the user has chosen. The plan shares it. */
export const chosen = { class: "", first: 0, object: "", path: "" };
/** The plotted number of a live object, by the seconds of the page's clock. @type {number[][]} */
let samples = [];
/** The object whose values were last brought into view. */
let revealed = "";

/** @param {Partial<typeof chosen>} change */
export function choose(change) {
  Object.assign(chosen, change);
  if ("path" in change) samples = [];
  changed();
}

part("search").addEventListener("input", () => choose({ first: 0 }));
part("previous").addEventListener("click", () => choose({ first: Math.max(0, chosen.first - ROWS_A_PAGE) }));
part("next").addEventListener("click", () => choose({ first: chosen.first + ROWS_A_PAGE }));

/** @param {Overview} overview */
export async function showObjects(overview) {
  fill("classes", classTree(await get("classes"), overview));
  /** @type {{ total: number, rows: ObjectSummary[] }} */
  const { total, rows } = await get("objects", { class: chosen.class, search: part("search").value, first: chosen.first });
  if (!rows.length && chosen.first) choose({ first: 0 });
  part("matches").textContent = total ? `${count(chosen.first + 1)} to ${count(chosen.first + rows.length)} of ${count(total)}` : "No object matches.";
  part("previous").disabled = chosen.first === 0;
  part("next").disabled = chosen.first + rows.length >= total;
  const cells = rows.map((own) => [link(own.name, () => choose({ object: own.id, path: "" }), own.id === chosen.object), lastName(own.class), own.owners.join(", ")]);
  fill("rows", [table(["Name", "Class", overview.tape ? "Sent by" : "Owners"], cells)]);

  /** @type {InspectedObject | null} */
  const object = chosen.object ? await get("object", { object: chosen.object }) : null;
  const absent = chosen.object ? "The object does not exist at this moment." : "Pick an object.";
  fill("object", object ? describe(object, overview) : [make("p", "quiet", absent)]);
  await plot(object, overview);
  reveal();
}

/** On a narrow screen the values are below the list, where a new pick would go unnoticed. */
function reveal() {
  if (revealed === chosen.object) return;
  revealed = chosen.object;
  if (part("object").getBoundingClientRect().top > 0.8 * innerHeight) part("object").parentElement?.scrollIntoView();
}

/** Each class, with the number of its objects and its subclasses'. @param {Classes} classes @param {Overview} overview */
function classTree({ objects, interactions }, { interactions_sent: sent, tape }) {
  /** @param {string[]} names @param {Record<string, number>} counts @param {(name: string) => HTMLElement} label */
  const tree = (names, counts, label) => {
    /** @type {Map<string, number>} */
    const totals = new Map(part("all-classes").checked ? names.map((name) => [name, 0]) : []);
    for (const [name, own] of Object.entries(counts).filter(([, own]) => own > 0)) {
      name.split(".").forEach((_, depth, path) => {
        const ancestor = path.slice(0, depth + 1).join(".");
        totals.set(ancestor, (totals.get(ancestor) ?? 0) + own);
      });
    }
    const inTreeOrder = [...totals].sort(([a], [b]) => (a.replaceAll(".", "\0") < b.replaceAll(".", "\0") ? -1 : 1));
    return inTreeOrder.map(([name, total]) => {
      const row = make("div", "", label(name), make("span", "quiet", count(total)));
      row.style.paddingLeft = `${10 * (name.split(".").length - 1)}px`;
      row.title = name;
      return row;
    });
  };
  /** @param {string} name */
  const showLog = (name) => {
    part("whose").value = "";
    part("filter").value = withoutRoot(name);
    location.hash = "log";
  };
  return [
    ...tree(Object.keys(objects), objects, (name) => link(lastName(name), () => choose({ class: name, first: 0 }), name === chosen.class)),
    make("h2", "", tape ? "Interactions so far" : "Interactions while watched"),
    ...tree(interactions, sent, (name) => link(lastName(name), () => showLog(name))),
  ];
}

/** @param {InspectedObject} object @param {Overview} overview */
function describe({ name, class: className, attributes }, { tape }) {
  const whyNot = link("Why does a federate not see it?", () => {
    part("subject").value = part("object").querySelector(".strong")?.textContent ?? "";
    location.hash = "why";
  });
  const lines = [make("p", "strong", name), make("p", "quiet", withoutRoot(className)), make("p", "live", whyNot)];
  const hasValue = (/** @type {InspectedAttribute} */ own) => own.dataType !== undefined;
  for (const { name: attribute, owner, regions, dataType, leaves, undecoded } of attributes.toSorted((a, b) => +hasValue(b) - +hasValue(a))) {
    const facts = [dataType === undefined ? "no value yet" : dataType, `${tape ? "sent" : "owned"} by ${owner ?? "nobody"}`, ...regions.map((own) => `in ${own}`)];
    lines.push(make("h3", "", `${attribute} `, make("small", "quiet", facts.filter(Boolean).join(" · "))));
    if (undecoded) lines.push(make("p", "", `0x${undecoded.hex} `, make("span", "quiet", `In hexadecimal, since ${undecoded.reason}.`)));
    lines.push(...leaves.map((leaf) => describeLeaf(leaf, attribute)));
  }
  return lines;
}

/** @param {Leaf} leaf @param {string} attribute */
function describeLeaf({ path, text, number }, attribute) {
  /** @param {string} axis @param {string} id */
  const use = (axis, id) => link(axis, () => {
    part(id).value = path;
    if (part("across").value && part("up").value) location.hash = "plan";
    changed();
  }, part(id).value === path);
  const actions = number === null ? [] : [link("plot", () => choose({ path }), path === chosen.path), use("x", "across"), use("y", "up")];
  const row = make("div", "leaf", make("span", "quiet", path.slice(attribute.length).replace(/^\./, "")), make("span", "", text), make("span", "", ...actions));
  row.title = path;
  return row;
}

/** @param {InspectedObject | null} object @param {Overview} overview */
async function plot(object, { tape }) {
  part("plot").hidden = !chosen.path;
  if (!chosen.path) return;
  const leaf = object?.attributes.flatMap((own) => own.leaves).find((own) => own.path === chosen.path && own.number !== null);
  if (leaf) samples = [...samples.slice(-MOST_SAMPLES), [performance.now() / 1000, leaf.number ?? 0]];
  part("plotted").textContent = chosen.path;
  part("latest").textContent = leaf?.text ?? "";
  const sampled = { axis: "seconds", points: samples.map(([at, number]) => [at - samples[0][0], number]) };
  drawCurve(tape ? await get("series", { object: chosen.object, path: chosen.path }) : sampled);
}
