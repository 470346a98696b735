/** A run's totals over time: its figures, and the means of its measures. */

import { brief, drawChart } from "./charts.js";
import { element } from "./panels.js";

/** Further totals are left to the chooser. */
export const MOST_CHARTS = 8;

/** @template T @param {Record<string, T>} record @param {string} name which may be any text, such as "constructor" */
const own = (record, name) => (Object.hasOwn(record, name) ? record[name] : undefined);

/** Each total that any step has. @param {Point[]} points @returns {Total[]} */
export function totalsOf(points) {
  /** @param {"figures" | "statistics"} key */
  const names = (key) => [...new Set(points.flatMap((point) => Object.keys(point[key])))].sort();
  /** @param {string} name */
  const spaced = (name) => name.replaceAll("_", " ");
  /** @type {Total[]} */
  const figures = names("figures").map((name) => ({ title: spaced(name), value: (point) => own(point.figures, name) ?? 0 }));
  /** @type {Total[]} */
  const means = names("statistics").map((name) => ({
    title: `mean ${spaced(name)}`,
    value: (point) => own(point.statistics, name)?.mean ?? NaN,
    isMean: true,
  }));
  // The engine's own counts come after the model's.
  /** @param {Total} total */
  const isTurnover = ({ title }) => title === "births" || title === "deaths";
  return [...figures.filter((total) => !isTurnover(total)), ...means, ...figures.filter(isTurnover)];
}

/**
 * Draws a chart for each total, with a scale of its own.
 * @param {HTMLElement} panel @param {Total[]} totals @param {Point[]} points
 * @param {number} step @param {(step: number) => void} seek
 */
export function drawTotals(panel, totals, points, step, seek) {
  // The canvases are kept, so that a click on one is not lost while the run plays.
  if (panel.children.length !== totals.length) {
    const caption = () => element("figcaption", "", element("span", ""), element("small", ""), element("output", ""));
    panel.replaceChildren(...totals.map(() => element("figure", "", caption(), element("canvas", ""))));
  }
  panel.querySelectorAll("canvas").forEach((canvas, at) => {
    const total = totals[at];
    const values = points.map(total.value).filter(Number.isFinite);
    const range = values.length ? `${brief(Math.min(...values))} to ${brief(Math.max(...values))}` : "";
    canvas.parentElement?.querySelector("span")?.replaceChildren(total.title);
    canvas.parentElement?.querySelector("small")?.replaceChildren(range);
    drawChart(canvas, points, total, step, "good", seek);
  });
}
