/** The side panels. Names come from other people's federates, so they are only ever text nodes. */

import { gatewayColour, prepare, themed, trace, traceArrow } from "./world.js";

/** @param {string} tag @param {string} className @param {(Node | string)[]} children */
export function element(tag, className, ...children) {
  const made = Object.assign(document.createElement(tag), { className });
  made.append(...children);
  return made;
}

/** @type {Record<string, string>} */
const REASONS = {
  uncontested: "nobody else claimed it",
  chosen: "it ranked highest",
  combined: "together they were enough",
  outranked: "outranked",
  tied: "nobody wins a tie",
  constraint: "it would break a constraint",
  insufficient: "together they were not enough",
  occupied: "the cell is occupied",
  swap: "no swapping",
  rotation: "no moving in a ring",
  dependency: "a claim that it hangs on lost",
  too_deep: "too far back in a chain",
};

/** A model's claims are settled by lot. @type {Record<string, string>} */
const REASONS_IN_MODELS = { ...REASONS, chosen: "the lot fell to it", outranked: "the lot fell to another" };

/** @param {string} term @param {(Node | string)[]} value */
const row = (term, ...value) => [element("dt", "", term), element("dd", "", ...value)];

/** @param {Pick<Thing, "cell" | "point" | "node">} thing */
function place({ cell, point, node }) {
  if (typeof node === "string") return `node ${node}`;
  return point ? `(${point.map((axis) => axis.toFixed(3)).join(", ")})` : `(${cell.x}, ${cell.y})`;
}

/** @param {Scene | null} scene @param {string | null} identity of the agent that the scene was asked to say more about */
export function agentPanel(scene, identity) {
  const agent = scene?.selected;
  if (!agent && identity !== null) return [element("p", "quiet", `Agent ${identity} is not alive at this step.`)];
  if (!agent) return [element("p", "quiet", "Click an agent for its sensor, claim and verdict.")];
  const reasons = scene.model ? REASONS_IN_MODELS : REASONS;
  const claims = agent.claims.flatMap(({ resource, won, reason, winnerIdentity }) => [
    ...row("Claim", resource),
    ...row(
      "Verdict",
      element("b", won ? "good" : "alarm", won ? "Won" : "Rolled back"),
      `: ${reasons[reason] ?? reason}${won || winnerIdentity === null ? "" : `; ${winnerIdentity} won`}`,
    ),
  ]);
  const sees = agent.sees.map((thing) => `${thing.label} ${thing.identity} at ${place(thing)}`);
  const sensor = scene.model
    ? row(scene.model.network ? "Linked" : "Nearby", element("div", "list", sees.join("\n") || "nobody"))
    : row("Sensor", sees.join(", ") || "nothing");
  return [
    element("b", "", `${agent.label} ${agent.identity}`),
    element("span", "quiet", ` at ${place(agent)}, ${scene.model ? "" : `priority ${agent.priority}, `}gateway ${agent.gateway}`),
    element("dl", "", ...sensor, ...(claims.length ? claims : row("Claim", "none"))),
  ];
}

/** @param {Model["picked"]} picked */
export function cellPanel(picked) {
  if (!picked) return [element("p", "quiet", "Click a cell for its values.")];
  const rows = picked.values.flatMap(([layer, value]) => row(layer, String(value ?? "not finite")));
  return [element("b", "", `At ${place(picked)}`), element("dl", "", ...rows)];
}

/** Each agent's time as a bar from global virtual time, which is the step. @param {Scene} scene */
export function clocksPanel({ step, clocks, output }) {
  const reach = Math.max(10, ...clocks.map(({ time }) => time - step));
  const rows = clocks.map(({ agent, time, rollbacks, gateway }) => {
    const bar = element("i", "");
    Object.assign(bar.style, { width: `${(100 * Math.max(0, time - step)) / reach}%`, background: gatewayColour(gateway) });
    const cells = [element("span", "quiet", String(agent)), element("span", "lead", bar), element("span", "", String(time))];
    return element("li", "", ...cells, element("span", rollbacks ? "alarm" : "quiet", `↺${rollbacks}`));
  });
  return [
    element("p", "", "GVT ", element("b", "", String(step)), element("span", "quiet", " · agent, lead, time, rollbacks")),
    element("ul", "", ...rows),
    ...output.map(([agent, line]) => element("p", "quiet", `${agent}: ${line}`)),
  ];
}

/** @param {Look[]} looks @param {number} gateways @param {boolean} conversing @param {Style} style */
export function legend(looks, gateways, conversing, style) {
  /** @param {string} label @param {string} colour @param {"fill" | "stroke"} paint @param {(path: Path2D) => void} outline */
  const entry = (label, colour, paint, outline) => {
    const [canvas, path] = [document.createElement("canvas"), new Path2D()];
    const context = prepare(canvas, 16, 16);
    context.fillStyle = context.strokeStyle = colour;
    context.lineWidth = 1.5;
    outline(path);
    context[paint](path);
    return element("li", "", canvas, label);
  };
  const ranks = Array.from({ length: style.palette ? 0 : Math.min(gateways, 8) }, (_, rank) => rank);
  const conflicts = [
    entry("conflict", themed("alarm"), "stroke", (path) => path.roundRect(2, 2, 12, 12, 2)),
    entry("winner", themed("ink"), "stroke", (path) => trace(path, "disc", 8, 8, 6)),
    entry("rollback", themed("alarm"), "stroke", (path) => traceArrow(path, [14, 8, 2, 8], 5)),
  ];
  /** @param {Look} look */
  const kind = (look) =>
    entry(look.label, style.palette?.colour(look) ?? themed("quiet"), "fill", (path) => trace(path, look.shape, 8, 8, 6.5));
  return [
    ...looks.map(kind),
    ...(conversing ? [entry("message", themed("quiet"), "stroke", (path) => traceArrow(path, [2, 8, 14, 8], 5))] : []),
    ...(style.conflicts && !conversing ? conflicts : []),
    ...ranks.map((rank) => entry(`gateway ${rank}`, gatewayColour(rank), "fill", (path) => trace(path, "disc", 8, 8, 4.5))),
  ];
}

/** @param {Federation | null} federation */
export function federationPanel(federation) {
  const federates = federation?.federates.filter(({ federate_type }) => federate_type !== "observer") ?? [];
  if (!federation || !federates.length) return [element("p", "quiet", "No federates at this step.")];
  const heading = element("tr", "", ...["Federate", "Time", "State"].map((text) => element("th", "", text)));
  const rows = federates.map(({ name, time, waiting_for }) => {
    const held = federates.filter((other) => other.waiting_for.includes(name)).length;
    const state = waiting_for.length
      ? element("td", "quiet", `waits for ${waiting_for.join(", ")}`)
      : element("td", held ? "alarm" : "good", held ? `holds up ${held}` : "running");
    return element("tr", "", element("td", "", name), element("td", "", String(time)), state);
  });
  const points = federation.sync_points.map(({ label, waiting_for }) =>
    element("p", "quiet", `Point “${label}” waits for ${waiting_for.join(", ")}`),
  );
  return [element("table", "", heading, ...rows), ...points];
}
