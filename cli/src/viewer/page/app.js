/** Playback. It asks for one frame at a time, and skips those that it has no time for. */

import { Camera } from "./camera.js";
import { brief, drawChart } from "./charts.js";
import { Palette } from "./palette.js";
import { agentPanel, cellPanel, clocksPanel, federationPanel, legend } from "./panels.js";
import { drawTotals, MOST_CHARTS, totalsOf } from "./totals.js";
import { middleOf, placeOf, World } from "./world.js";

const REFRESH_MS = 400;

/** @template {HTMLElement} T @param {string} id @param {new () => T} type @returns {T} */
function byId(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page has no ${id}`);
  return found;
}

/** @param {string} id */
const part = (id) => byId(id, HTMLElement);

/** Leaves a panel alone if its text is the same, so that it can be scrolled and copied from. @param {string} id @param {HTMLElement[]} children */
function fill(id, children) {
  if (part(id).textContent !== children.map((child) => child.textContent).join("")) part(id).replaceChildren(...children);
}

/** @param {string} route @param {Record<string, number | string>} query @returns {Promise<any>} */
async function get(route, query = {}) {
  const parameters = new URLSearchParams(Object.entries(query).map(([key, value]) => [key, String(value)]));
  const response = await fetch(`api/${route}?${parameters}`);
  if (!response.ok) throw new Error(await response.text());
  return response.json();
}

/** @param {string} text @param {string} tone */
function showState(text, tone) {
  Object.assign(part("state"), { textContent: text, className: `chip ${tone}` });
}

/** @param {unknown} error */
function showFailure(error) {
  showState(error instanceof TypeError ? "Muster has stopped serving" : String(error), "alarm");
}

class Player {
  /** @type {Scene | null} */ scene = null;
  /** @type {Point[]} */ points = [];
  /** @type {Total[]} */ totals = [];
  /** The identity of the picked agent, which stays picked when it dies. @type {string | null} */
  selected = null;
  /** The one that was picked when the scene was asked for. @type {string | null} */
  selectedInScene = null;
  /** @type {Cell | null} */ pickedCell = null;
  palette = new Palette();
  /** @type {Map<string, Look>} */ looks = new Map();
  /** The step to show, with its fraction while playing. */
  position = 0;
  playing = false;
  /** What was last asked of the server, and whether the answer is still to come. */
  asked = "";
  waiting = false;
  dirty = true;
  scrub = byId("scrub", HTMLInputElement);
  speed = byId("speed", HTMLSelectElement);
  figure = byId("figure", HTMLSelectElement);
  regions = byId("regions", HTMLInputElement);
  marks = byId("marks", HTMLInputElement);
  follow = byId("follow", HTMLInputElement);
  colours = byId("colours", HTMLSelectElement);
  layer = byId("layer", HTMLSelectElement);

  /** @param {About} about @param {Terrain} terrain */
  constructor(about, terrain) {
    this.about = about;
    const redraw = () => void (this.dirty = true);
    this.camera = new Camera(byId("world", HTMLCanvasElement), terrain, redraw, (x, y) => this.select(x, y));
    this.world = new World(this.camera);
    this.scrub.oninput = () => this.seek(this.scrub.valueAsNumber);
    this.figure.onchange = this.regions.onchange = this.follow.onchange = redraw;
    matchMedia("(prefers-color-scheme: dark)").onchange = this.colours.onchange = this.marks.onchange = () => {
      this.looks.clear();
      redraw();
    };
    this.bindControls();
    this.seek((about.running ? about.last : about.first) ?? 0);
    this.setPlaying(about.running);
  }

  bindControls() {
    /** @param {number} change */
    const shiftSpeed = (change) => {
      this.speed.selectedIndex = Math.min(this.speed.length - 1, Math.max(0, this.speed.selectedIndex + change));
    };
    /** The keys, the button and the action. @type {[string[], string, (steps: number) => void][]} */
    const controls = [
      [[" ", "k"], "play", () => this.toggle()],
      [["ArrowLeft"], "back", (steps) => this.stepBy(-steps)],
      [["ArrowRight"], "forward", (steps) => this.stepBy(steps)],
      [["Home"], "", () => this.seek(0)],
      [["End"], "", () => this.seek(Infinity)],
      [["ArrowUp"], "", () => shiftSpeed(1)],
      [["ArrowDown"], "", () => shiftSpeed(-1)],
      [["+", "="], "zoom-in", () => this.camera.zoom(1.5)],
      [["-"], "zoom-out", () => this.camera.zoom(1 / 1.5)],
      [["f"], "fit", () => this.camera.fit()],
      [["r"], "", () => this.regions.click()],
      [["c"], "", () => this.marks.click()],
      [["Escape"], "", () => (this.selected = this.pickedCell = null)],
    ];
    for (const [, id, action] of controls) if (id) part(id).onclick = () => action(1);
    document.onkeydown = (event) => {
      const control = controls.find(([keys]) => keys.includes(event.key));
      const focused = event.target instanceof HTMLElement && event.target.matches(":focus-visible") ? event.target : null;
      const native = focused instanceof HTMLSelectElement || (event.key === " " && focused?.matches("button, [type=checkbox]"));
      if (!control || native || event.ctrlKey || event.metaKey || event.altKey) return;
      event.preventDefault();
      control[2](event.shiftKey ? 10 : 1);
    };
  }

  /** @param {number} step */
  seek(step) {
    this.position = Math.min(this.about.last ?? 0, Math.max(this.about.first ?? 0, step));
  }

  /** @param {number} steps */
  stepBy(steps) {
    this.setPlaying(false);
    this.seek(Math.floor(this.position) + steps);
  }

  /** @param {boolean} playing */
  setPlaying(playing) {
    this.playing = playing;
    part("play").ariaPressed = String(playing);
  }

  toggle() {
    if (!this.playing && !this.about.running && this.position === this.about.last) this.seek(0);
    this.setPlaying(!this.playing);
  }

  /** Picks the cell at a place, and the nearest agent if one is near. @param {number} x @param {number} y */
  select(x, y) {
    const { scene } = this;
    if (!scene) return;
    let least = Math.max(0.75, 12 / this.camera.scale);
    /** @type {string[]} */
    let nearest = [];
    for (let index = 0; index < scene.agents.length / 5; index++) {
      const [agentX, agentY] = placeOf(scene, index);
      const distance = Math.hypot(agentX - x, agentY - y);
      if (distance < least) [least, nearest] = [distance, []];
      if (distance === least) nearest.push(scene.model?.identities[index] ?? String(scene.agents[5 * index]));
    }
    // Clicking again picks the next of those who share a place.
    this.selected = nearest[nearest.indexOf(this.selected ?? "") + 1] ?? nearest[0] ?? null;
    const { width, height } = this.camera.terrain;
    const isOnMap = x >= 0 && x < width && y >= 0 && y < height;
    this.pickedCell = scene.model?.field && isOnMap ? { x: Math.floor(x), y: Math.floor(y) } : null;
  }

  /** @param {number} seconds since the last tick */
  tick(seconds) {
    if (this.playing) this.seek(this.position + Math.min(seconds, 0.25) * Number(this.speed.value));
    if (this.playing && !this.about.running && this.position === this.about.last) this.setPlaying(false);
    const agent = this.selected === null ? null : { agent: this.selected };
    const layer = this.layer.length ? { layer: this.layer.value } : null;
    const query = { step: Math.floor(this.position), ...this.camera.window(), ...agent, ...this.pickedCell, ...layer };
    if (!this.waiting && this.about.last !== null && JSON.stringify(query) !== this.asked) {
      [this.asked, this.waiting] = [JSON.stringify(query), true];
      get("frame", query)
        .then((scene) => this.receive(scene, agent?.agent ?? null), showFailure)
        .finally(() => (this.waiting = false));
    }
    if (this.dirty) this.draw();
  }

  /** @param {Scene | null} scene @param {string | null} selected */
  receive(scene, selected) {
    [this.scene, this.selectedInScene, this.dirty] = [scene, selected, true];
    if (!scene?.model) return;
    if (!document.body.classList.contains("is-model")) this.beginModel(scene.model);
    this.palette.admit(scene.looks);
    // A layer stays on offer at the steps that lack it.
    const offered = new Set([...this.layer.options].map(({ value }) => value));
    const added = scene.model.field?.layers.filter((name) => !offered.has(name)) ?? [];
    this.layer.append(...added.map((name) => new Option(name, name)));
  }

  /** Only a frame tells that the run is of a model, and whether that is on a network. @param {Model} model */
  beginModel({ network }) {
    document.body.classList.add("is-model");
    this.regions.checked = this.marks.checked = false;
    if (!network) return;
    this.regions.parentElement?.toggleAttribute("hidden", true);
    this.camera.terrain = { width: network.width, height: network.height, bits: "" };
    this.camera.fit();
  }

  /** @param {Model} model */
  showModel({ field, network, picked }) {
    part("field").hidden = !field;
    part("low").textContent = brief(field?.low ?? 0);
    part("high").textContent = brief(field?.high ?? 0);
    fill("cell", cellPanel(picked));
    const [drawn, inView] = [(network?.links.length ?? 0) / 4, network?.linksInView ?? 0];
    part("sample").textContent = drawn < inView ? `${brief(drawn)} of the ${brief(inView)} links in view are drawn.` : "";
  }

  draw() {
    const { scene, about } = this;
    const step = scene?.step ?? 0;
    this.dirty = false;
    const palette = scene?.model && this.colours.value === "kind" ? this.palette : null;
    const style = { regions: this.regions.checked, conflicts: this.marks.checked, palette };
    if (this.follow.checked && scene?.selected) this.camera.centre(...middleOf(scene.selected));
    this.world.draw(scene, style);
    if (scene?.model) this.showModel(scene.model);
    Object.assign(this.scrub, { min: about.first ?? 0, max: about.last ?? 0, value: Math.floor(this.position) });
    part("step").textContent = `${brief(step)} / ${brief(about.last ?? 0)}`;
    fill("agent", agentPanel(scene, this.selectedInScene));
    part("clocks").replaceChildren(...(scene ? clocksPanel(scene) : []));
    part("clocks").parentElement?.toggleAttribute("hidden", !scene?.clocks.length);
    if (scene?.looks.some(({ label }) => !this.looks.has(label))) {
      for (const look of scene.looks) this.looks.set(look.label, look);
      part("legend").replaceChildren(...legend([...this.looks.values()], about.game?.gateways ?? 0, scene.clocks.length > 0, style));
    }
    this.drawCharts(step);
  }

  /** @param {number} step */
  drawCharts(step) {
    const { about, points, totals } = this;
    /** @param {number} to */
    const seek = (to) => this.seek(Math.round(to));
    const charted = this.scene?.model ? totals.slice(0, MOST_CHARTS) : [];
    part("totals").parentElement?.toggleAttribute("hidden", !charted.length);
    drawTotals(part("totals"), charted, points, step, seek);
    part("score").parentElement?.toggleAttribute("hidden", charted.length === totals.length);

    const trouble = about.game?.sync ? "rollbacks" : "conflicts";
    part("trouble").textContent = about.game?.sync ? "Rollbacks a step" : "Conflicts a step";
    /** @type {[string, string, Omit<Total, "title">][]} */
    const charts = [
      ["conflicts", "alarm", { value: (point) => point[trouble] }],
      ["score", "good", totals[Number(this.figure.value)] ?? { value: () => 0 }],
      ["time", "accent", { value: (point) => point.seconds * 1000 }],
    ];
    for (const [id, colour, total] of charts) drawChart(byId(id, HTMLCanvasElement), points, total, step, colour, seek);
  }

  /** @param {About} about @param {Point[]} points */
  refresh(about, points) {
    [this.about, this.points, this.totals, this.dirty] = [about, points, totalsOf(points), true];
    this.seek(this.position);
    if (this.figure.length !== this.totals.length) {
      // The figure that has risen most is the likeliest to be the score.
      /** @param {Total} total */
      const rise = ({ value }) => value(points[points.length - 1]) - value(points[0]) || 0;
      const ranked = [...this.totals.entries()].sort(([, a], [, b]) => rise(b) - rise(a));
      this.figure.replaceChildren(...ranked.map(([at, { title }]) => new Option(title, String(at))));
    }
  }
}

/** @param {About} about @param {number | undefined} population */
function showHeader({ game, federation, running, cutOff, digest }, population) {
  document.title = `${game?.name ?? federation} · Muster`;
  part("title").textContent = game?.name ?? federation;
  const facts = game ? [`${brief(population ?? 0)} agents`, `${game.gateways} gateways`, game.sync ?? game.arbiter, `seed ${game.seed}`] : [];
  part("subtitle").textContent = facts.join(" · ");
  if (running) showState("live", "good");
  else if (cutOff) showState("recording cut off", "alarm");
  else showState(digest ? `digest ${digest}` : "ended", "quiet");
}

async function main() {
  /** @type {[About, Terrain | null]} */
  const [first, terrain] = await Promise.all([get("about"), get("map")]);
  document.body.classList.toggle("no-game", !terrain);
  part("inspector").hidden = !first.hasInspector;
  const player = terrain && new Player(first, terrain);
  let before = performance.now();
  /** @param {number} now */
  const animate = (now) => {
    player?.tick(Math.max(0, now - before) / 1000);
    before = now;
    requestAnimationFrame(animate);
  };
  if (player) animate(before);

  for (let stale = true; ; await new Promise((resolve) => setTimeout(resolve, REFRESH_MS))) {
    /** @type {About} */
    const about = await get("about");
    if (stale) player?.refresh(about, await get("series"));
    stale = about.running;
    showHeader(about, player?.scene?.population);
    part("federation").replaceChildren(...federationPanel(await get("status", { step: Math.floor(player?.position ?? 0) })));
  }
}

main().catch(showFailure);
