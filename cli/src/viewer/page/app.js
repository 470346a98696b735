/** Playback. It asks for one frame at a time, and skips those that it has no time for. */

import { Camera } from "./camera.js";
import { brief, drawChart } from "./charts.js";
import { agentPanel, clocksPanel, federationPanel, legend } from "./panels.js";
import { World } from "./world.js";

const REFRESH_MS = 400;

/** @template {HTMLElement} T @param {string} id @param {new () => T} type @returns {T} */
function byId(id, type) {
  const found = document.getElementById(id);
  if (!(found instanceof type)) throw new Error(`the page has no ${id}`);
  return found;
}

/** @param {string} id */
const part = (id) => byId(id, HTMLElement);

/** @param {string} route @param {Record<string, number>} query @returns {Promise<any>} */
async function get(route, query = {}) {
  const response = await fetch(`api/${route}?${Object.entries(query).map((pair) => pair.join("=")).join("&")}`);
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
  /** @type {number | null} */ selected = null;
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

  /** @param {About} about @param {Terrain} terrain */
  constructor(about, terrain) {
    this.about = about;
    const redraw = () => void (this.dirty = true);
    this.camera = new Camera(byId("world", HTMLCanvasElement), terrain, redraw, (x, y) => this.select(x, y));
    this.world = new World(this.camera);
    this.scrub.oninput = () => this.seek(this.scrub.valueAsNumber);
    this.figure.onchange = this.regions.onchange = redraw;
    matchMedia("(prefers-color-scheme: dark)").onchange = () => {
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
      [["Escape"], "", () => (this.selected = null)],
    ];
    for (const [, id, action] of controls) if (id) part(id).onclick = () => action(1);
    document.onkeydown = (event) => {
      const control = controls.find(([keys]) => keys.includes(event.key));
      const focused = event.target instanceof HTMLElement && event.target.matches(":focus-visible") ? event.target : null;
      const native = focused instanceof HTMLSelectElement || (event.key === " " && focused?.matches("button, #regions"));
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

  /** Selects the agent nearest to a place, if one is near. @param {number} x @param {number} y */
  select(x, y) {
    const agents = this.scene?.agents ?? [];
    let nearest = Math.max(0.75, 12 / this.camera.scale);
    this.selected = null;
    for (let at = 0; at < agents.length; at += 5) {
      const distance = Math.hypot(agents[at + 1] + 0.5 - x, agents[at + 2] + 0.5 - y);
      if (distance < nearest) [nearest, this.selected] = [distance, agents[at]];
    }
  }

  /** @param {number} seconds since the last tick */
  tick(seconds) {
    if (this.playing) this.seek(this.position + Math.min(seconds, 0.25) * Number(this.speed.value));
    if (this.playing && !this.about.running && this.position === this.about.last) this.setPlaying(false);
    const agent = this.selected === null ? null : { agent: this.selected };
    const query = { step: Math.floor(this.position), ...this.camera.window(), ...agent };
    if (!this.waiting && this.about.last !== null && JSON.stringify(query) !== this.asked) {
      [this.asked, this.waiting] = [JSON.stringify(query), true];
      get("frame", query)
        .then((scene) => ([this.scene, this.dirty] = [scene, true]), showFailure)
        .finally(() => (this.waiting = false));
    }
    if (this.dirty) this.draw();
  }

  draw() {
    const { scene, about, points } = this;
    const step = scene?.step ?? 0;
    this.dirty = false;
    this.world.draw(scene, this.regions.checked);
    Object.assign(this.scrub, { min: about.first ?? 0, max: about.last ?? 0, value: Math.floor(this.position) });
    part("step").textContent = `${brief(step)} / ${brief(about.last ?? 0)}`;
    part("agent").replaceChildren(...agentPanel(scene?.selected ?? null));
    part("clocks").replaceChildren(...(scene ? clocksPanel(scene) : []));
    part("clocks").parentElement?.toggleAttribute("hidden", !scene?.clocks.length);
    const trouble = about.game?.sync ? "rollbacks" : "conflicts";
    part("trouble").textContent = about.game?.sync ? "Rollbacks a step" : "Conflicts a step";
    if (scene?.looks.some(({ label }) => !this.looks.has(label))) {
      for (const look of scene.looks) this.looks.set(look.label, look);
      part("legend").replaceChildren(...legend([...this.looks.values()], about.game?.gateways ?? 0, scene.clocks.length > 0));
    }
    /** @type {[string, string, (point: Point) => number][]} */
    const charts = [
      ["conflicts", "alarm", (point) => point[trouble]],
      ["score", "good", (point) => point.figures[this.figure.value] ?? 0],
      ["time", "accent", (point) => point.seconds * 1000],
    ];
    for (const [id, colour, value] of charts) {
      drawChart(byId(id, HTMLCanvasElement), points, value, step, colour, (to) => this.seek(Math.round(to)));
    }
  }

  /** @param {About} about @param {Point[]} points */
  refresh(about, points) {
    [this.about, this.points, this.dirty] = [about, points, true];
    this.seek(this.position);
    const figures = Object.entries(points.at(-1)?.figures ?? {});
    if (this.figure.length !== figures.length) {
      // The figure that has risen most is the likeliest to be the score.
      /** @param {[string, number]} figure */
      const rise = ([name, value]) => value - (points[0].figures[name] ?? 0);
      const options = figures.sort((a, b) => rise(b) - rise(a)).map(([name]) => new Option(name.replaceAll("_", " "), name));
      this.figure.replaceChildren(...options);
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
