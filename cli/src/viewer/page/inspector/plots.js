/** Draws the plot of a number, and the plan of the objects. */

import { count, fill, lastName, make, part } from "./dom.js";

const COLOURS = ["#3b8ee0", "#e5484d", "#30a46c", "#f0a020", "#8e4ec6", "#12a5b8", "#d6409f", "#8d7b5f"];
const MOST_LABELS = 40;
/** The room for the axes' numbers, in pixels. */
const [LEFT, RIGHT, TOP, BOTTOM] = [66, 14, 14, 34];

/** @param {string} name */
const colour = (name) => getComputedStyle(document.body).getPropertyValue(name);

/** The middle and the width of some numbers, with a margin. @param {number[]} numbers */
function spread(numbers) {
  const [low, high] = [Math.min(...numbers), Math.max(...numbers)];
  return { middle: (low + high) / 2, width: (high - low) * 1.2 || Math.abs(low) / 1000 || 1 };
}

/** Round numbers in a range, about `wanted` of them. @param {{ middle: number, width: number }} range @param {number} wanted */
function ticks({ middle, width }, wanted) {
  const power = 10 ** Math.floor(Math.log10(width / wanted));
  const step = power * ([1, 2, 5].find((factor) => power * factor >= width / wanted) ?? 10);
  const first = Math.ceil((middle - width / 2) / step);
  const all = Array.from({ length: Math.ceil(wanted) + 1 }, (_, index) => Number(((first + index) * step).toPrecision(12)));
  return all.filter((tick) => tick <= middle + width / 2);
}

/**
 * Clears a canvas, draws axes around some points, and returns how to place a point.
 * @param {string} id @param {number[][]} points @param {string} caption
 * @param {number} [aspect] how long a unit across is beside one upwards, if they are to be to scale
 */
function frame(id, points, caption, aspect) {
  const canvas = /** @type {HTMLCanvasElement} */ (document.getElementById(id));
  const pen = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  const [width, height] = [canvas.clientWidth - LEFT - RIGHT, canvas.clientHeight - TOP - BOTTOM];
  Object.assign(canvas, { width: canvas.clientWidth * devicePixelRatio, height: canvas.clientHeight * devicePixelRatio });
  pen.scale(devicePixelRatio, devicePixelRatio);
  const [across, up] = [0, 1].map((axis) => spread(points.length ? points.map((point) => point[axis]) : [0]));
  if (aspect) {
    up.width = Math.max(up.width, (across.width * aspect * height) / width);
    across.width = (up.width * width) / height / aspect;
  }
  /** @param {number[]} point */
  const place = ([x, y]) => [LEFT + width * (0.5 + (x - across.middle) / across.width), TOP + height * (0.5 - (y - up.middle) / up.width)];
  /** @param {string} text @param {CanvasTextAlign} textAlign @param {number} x @param {number} y */
  const write = (text, textAlign, x, y) => Object.assign(pen, { font: "11px system-ui", fillStyle: colour("--quiet"), textAlign }).fillText(text, x, y, LEFT + width);
  if (!points.length) return { pen, place };
  for (const tick of ticks(across, Math.max(3, width / 100))) {
    const [x] = place([tick, 0]);
    Object.assign(pen, { fillStyle: colour("--line") }).fillRect(x, TOP, 1, height);
    write(String(tick), "center", x, TOP + height + 14);
  }
  for (const tick of ticks(up, Math.max(3, height / 60))) {
    const [, y] = place([0, tick]);
    Object.assign(pen, { fillStyle: colour("--line") }).fillRect(LEFT, y, width, 1);
    write(String(tick), "right", LEFT - 5, y + 4);
  }
  write(caption, "right", LEFT + width, TOP + height + 29);
  return { pen, place };
}

/** @param {Curve} curve */
export function drawCurve({ axis, points }) {
  const { pen, place } = frame("curve", points, axis);
  Object.assign(pen, { strokeStyle: colour("--accent"), lineWidth: 2, lineCap: "round" }).beginPath();
  for (const [x, y] of [...points.slice(0, 1), ...points].map(place)) pen.lineTo(x, y);
  pen.stroke();
}

/** Writes each name above its point, unless it would cover another. @param {CanvasRenderingContext2D} pen @param {{ name: string, at: number[] }[]} placed */
function label(pen, placed) {
  Object.assign(pen, { fillStyle: colour("--ink"), textAlign: "center" });
  /** @type {{ x: number, y: number, half: number }[]} */
  const written = [];
  for (const { name, at: [across, y] } of placed) {
    const text = name.slice(0, 30);
    const half = pen.measureText(text).width / 2 + 2;
    const x = Math.min(across, pen.canvas.clientWidth - half);
    if (written.some((other) => Math.abs(other.x - x) < other.half + half && Math.abs(other.y - y) < 12)) continue;
    written.push({ x, y, half });
    pen.fillText(text, x, y - 9);
  }
}

/** @param {Plan | null} plan @param {(id: string) => void} pick */
export function drawPlan(plan, pick) {
  const points = plan?.points ?? [];
  const aspect = plan?.isGeographic ? Math.max(0.05, Math.cos((points[0].y * Math.PI) / 180)) : 1;
  const { pen, place } = frame("map", points.map(({ x, y }) => [x, y]), `across: ${plan?.axes[0]} · up: ${plan?.axes[1]}`, aspect);
  const classes = [...new Set(points.map((point) => point.class))].sort();
  /** @param {string} name */
  const colourOf = (name) => COLOURS[classes.indexOf(name) % COLOURS.length];
  const placed = points.map((point) => ({ ...point, at: place([point.x, point.y]) }));
  for (const { class: className, at: [x, y] } of placed) {
    Object.assign(pen, { fillStyle: colourOf(className) }).beginPath();
    pen.arc(x, y, points.length > MOST_LABELS ? 2.5 : 5, 0, 2 * Math.PI);
    pen.fill();
  }
  if (points.length <= MOST_LABELS) label(pen, placed);
  fill("legend", classes.map((name) => {
    const swatch = make("i", "");
    swatch.style.background = colourOf(name);
    return make("li", "", swatch, lastName(name));
  }));
  part("plan-note").textContent = plan
    ? `${count(points.length)} of ${count(plan.total)} objects. The class and the search under Objects apply here too.`
    : "No object has such a position. RPR's Spatial and the Space FOM's state are found by themselves; for others, press x and y beside two numbers of an object.";
  part("map").onclick = ({ offsetX, offsetY }) => {
    /** @param {{ at: number[] }} point */
    const distance = ({ at: [x, y] }) => Math.hypot(x - offsetX, y - offsetY);
    const [nearest] = placed.filter((point) => distance(point) < 20).sort((a, b) => distance(a) - distance(b));
    if (nearest) pick(nearest.id);
  };
}
