import { prepare, themed } from "./world.js";

const NUMBER = new Intl.NumberFormat("en", { maximumSignificantDigits: 3 });

/** @param {number} value */
export function brief(value) {
  const size = Math.abs(value);
  if (size >= 1e15 || (size > 0 && size < 1e-4)) return value.toExponential(2);
  return size >= 1000 ? Math.round(value).toLocaleString("en") : NUMBER.format(value);
}

/**
 * Draws one figure over the whole run, with a cursor and its value at a step.
 * @param {HTMLCanvasElement} canvas @param {Point[]} points @param {Omit<Total, "title">} total
 * @param {number} step @param {string} colour @param {(step: number) => void} seek
 */
export function drawChart(canvas, points, { value, isMean }, step, colour, seek) {
  const context = prepare(canvas);
  if (!points.length) return;
  const [width, height] = [canvas.clientWidth, canvas.clientHeight];
  const [first, last] = [points[0].step, Math.max(points[0].step + 1, points[points.length - 1].step)];
  // A measure has no mean at a step without values.
  const known = points.filter((point) => Number.isFinite(value(point)));
  const ends = isMean ? known.map(value) : [0, ...known.map(value)];
  const [low, high] = [Math.min(...ends), Math.max(...ends)];
  /** @param {number} at */
  const x = (at) => 1 + (Math.max(0, at - first) / (last - first)) * (width - 2);
  /** @param {Point} point */
  const y = (point) => height - 1 - ((value(point) - low) / (high - low || 1)) * (height - 6);

  context.beginPath();
  for (const point of known) context.lineTo(x(point.step), y(point));
  context.lineJoin = "round";
  context.strokeStyle = themed(colour);
  context.stroke();
  context.lineTo(x(known.at(-1)?.step ?? last), height);
  context.lineTo(x(known.at(0)?.step ?? first), height);
  context.fillStyle = `${themed(colour)}26`;
  context.fill();
  context.fillStyle = themed("ink");
  context.fillRect(x(step) - 0.5, 0, 1, height);

  const shown = points.find((point) => point.step >= step) ?? points[points.length - 1];
  canvas.parentElement?.querySelector("output")?.replaceChildren(Number.isFinite(value(shown)) ? brief(value(shown)) : "none");
  canvas.onclick = (event) => seek(first + (event.offsetX / width) * (last - first));
}
