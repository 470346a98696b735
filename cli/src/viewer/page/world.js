/** Draws the world. Everything here is in cells, and the camera's transform makes pixels of them. */

import { drawField } from "./field.js";

/** Hues that colour-blind readers can tell apart, on both backgrounds. */
const GATEWAY_COLOURS = ["#3b8ee0", "#e69f00", "#12ab80", "#cc79a7", "#56c4e9", "#d9702b", "#8f7be8", "#9aa824"];

/** @param {number} rank */
export const gatewayColour = (rank) => GATEWAY_COLOURS[rank % GATEWAY_COLOURS.length];

/** @param {string} name a colour of the style sheet */
export const themed = (name) => getComputedStyle(document.documentElement).getPropertyValue(`--${name}`);

/** Sizes a canvas for the screen, clears it, and returns a context in CSS pixels. @param {HTMLCanvasElement} canvas */
export function prepare(canvas, width = canvas.clientWidth, height = canvas.clientHeight) {
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  context.scale(devicePixelRatio, devicePixelRatio);
  return context;
}

/**
 * Adds a shape to a path. Holes are wound the other way, so one fill draws thousands.
 * @param {Path2D} path @param {string} shape @param {number} x @param {number} y @param {number} radius
 */
export function trace(path, shape, x, y, radius) {
  /** @param {number} corners @param {(corner: number) => number} reach @param {number} turn */
  const polygon = (corners, reach, turn, way = 1) => {
    for (let corner = 0; corner <= corners; corner++) {
      const [angle, length] = [turn + (way * corner * 2 * Math.PI) / corners, reach(corner) * radius];
      path[corner ? "lineTo" : "moveTo"](x + length * Math.cos(angle), y + length * Math.sin(angle));
    }
  };
  if (shape === "star") return polygon(16, (corner) => (corner % 2 ? 0.48 : 1), 0);
  if (shape === "diamond") return polygon(4, () => 1.05, 0);
  if (shape === "square") return path.rect(x - radius * 0.85, y - radius * 0.85, radius * 1.7, radius * 1.7);
  path.moveTo(x + radius, y);
  path.arc(x, y, radius, 0, 2 * Math.PI);
  if (shape === "marked") polygon(8, (corner) => (corner % 2 ? 0.3 : 0.72), 0, -1);
  if (shape === "ring") {
    path.moveTo(x + radius * 0.6, y);
    path.arc(x, y, radius * 0.6, 0, 2 * Math.PI, true);
  }
}

/** @param {Path2D} path @param {number[]} ends from x and y, to x and y @param {number} head */
export function traceArrow(path, [fromX, fromY, toX, toY], head) {
  const angle = Math.atan2(toY - fromY, toX - fromX);
  path.moveTo(fromX, fromY);
  path.lineTo(toX, toY);
  for (const side of [-0.6, 0.6]) {
    path.moveTo(toX, toY);
    path.lineTo(toX - head * Math.cos(angle + side), toY - head * Math.sin(angle + side));
  }
}

/** Where a scene's agent is drawn. @param {Scene} scene @param {number} index @returns {[number, number]} */
export function placeOf({ agents, model }, index) {
  if (model?.points.length) return [model.points[2 * index], model.points[2 * index + 1]];
  return [agents[5 * index + 1] + 0.5, agents[5 * index + 2] + 0.5];
}

/** @param {Thing} thing @returns {[number, number]} */
export const middleOf = ({ point, cell }) => point ?? [cell.x + 0.5, cell.y + 0.5];

export class World {
  #walls = document.createElement("canvas");
  #wallsKey = "";

  /** @param {import("./camera.js").Camera} camera */
  constructor(camera) {
    this.camera = camera;
    const { bits } = camera.terrain;
    this.passable = Uint8Array.from({ length: bits.length / 2 }, (_, at) => parseInt(bits.slice(2 * at, 2 * at + 2), 16));
  }

  /** @param {Scene | null} scene @param {Style} style */
  draw(scene, style) {
    const { canvas, scale, left, top, terrain } = this.camera;
    const context = prepare(canvas);
    context.transform(scale, 0, 0, scale, -left * scale, -top * scale);
    context.lineCap = context.lineJoin = "round";
    context.fillStyle = themed("ground");
    const model = scene?.model;
    // A network has no edge.
    if (model?.network) context.fillRect(left, top, canvas.clientWidth / scale, canvas.clientHeight / scale);
    else context.fillRect(0, 0, terrain.width, terrain.height);
    if (model?.field) drawField(context, model.field, terrain, themed("heat"));
    if (model?.network) this.#drawLinks(context, model.network.links);
    else this.#drawWalls(context);
    if (!scene) return;
    if (style.regions) this.#drawRegions(context, scene);
    if (scene.selected) this.#drawSensor(context, scene.selected, scene);
    if (scene.density) this.#drawDensity(context, scene, scene.density, style);
    this.#drawMessages(context, scene);
    this.#drawEntities(context, scene, style);
    if (style.conflicts && scale >= 5) this.#drawConflicts(context, scene);
    if (model) this.#drawPicked(context, scene);
  }

  /** @param {CanvasRenderingContext2D} context @param {number[]} links */
  #drawLinks(context, links) {
    context.save();
    // A hairline is much quicker to draw than a wider line, and many links are fainter than few.
    context.lineWidth = 0.99 / (this.camera.scale * devicePixelRatio);
    context.lineCap = "butt";
    context.globalAlpha = Math.min(0.7, Math.max(0.15, 40 / Math.sqrt(links.length)));
    context.strokeStyle = themed("quiet");
    context.beginPath();
    for (let at = 0; at < links.length; at += 4) {
      context.moveTo(links[at] + 0.5, links[at + 1] + 0.5);
      context.lineTo(links[at + 2] + 0.5, links[at + 3] + 0.5);
    }
    context.stroke();
    context.restore();
  }

  /** A ring around the picked agent, and a box around the picked cell. @param {CanvasRenderingContext2D} context @param {Scene} scene */
  #drawPicked(context, { selected, model }) {
    const marks = new Path2D();
    if (selected) trace(marks, "disc", ...middleOf(selected), Math.max(0.55, 7 / this.camera.scale));
    if (model?.field && model.picked) marks.rect(model.picked.cell.x, model.picked.cell.y, 1, 1);
    context.lineWidth = 2 / this.camera.scale;
    context.strokeStyle = themed("ink");
    context.stroke(marks);
  }

  /** One pixel a cell in view, or fewer when cells are smaller than pixels. @param {CanvasRenderingContext2D} context */
  #drawWalls(context) {
    const { left, top, right, bottom } = this.camera.window();
    const stride = Math.max(1, Math.floor(1 / this.camera.scale));
    const [columns, rows] = [Math.ceil((right - left + 1) / stride), Math.ceil((bottom - top + 1) / stride)];
    const key = [left, top, columns, rows, stride, themed("wall")].join();
    if (key !== this.#wallsKey) {
      this.#wallsKey = key;
      const image = new ImageData(columns, rows);
      for (let at = 0; at < columns * rows; at++) {
        const cell = (top + Math.floor(at / columns) * stride) * this.camera.terrain.width + left + (at % columns) * stride;
        image.data[4 * at + 3] = (this.passable[cell >> 3] >> (cell & 7)) & 1 ? 0 : 255;
      }
      [this.#walls.width, this.#walls.height] = [columns, rows];
      const walls = /** @type {CanvasRenderingContext2D} */ (this.#walls.getContext("2d"));
      walls.putImageData(image, 0, 0);
      walls.globalCompositeOperation = "source-in";
      walls.fillStyle = themed("wall");
      walls.fillRect(0, 0, columns, rows);
    }
    context.imageSmoothingEnabled = this.camera.scale < 1;
    context.drawImage(this.#walls, left, top, columns * stride, rows * stride);
  }

  /** @param {CanvasRenderingContext2D} context @param {Scene} scene */
  #drawRegions(context, { regions }) {
    const pixel = 1 / this.camera.scale;
    context.save();
    context.lineWidth = 1.25 * pixel;
    context.setLineDash([5 * pixel, 5 * pixel]);
    for (const [gateway, { min, max }] of regions) {
      const inset = (1 + 2 * (gateway % 3)) * pixel;
      /** @type {[number, number, number, number]} */
      const box = [min.x + inset, min.y + inset, max.x + 1 - min.x - 2 * inset, max.y + 1 - min.y - 2 * inset];
      context.fillStyle = context.strokeStyle = gatewayColour(gateway);
      context.globalAlpha = 0.05;
      context.fillRect(...box);
      context.globalAlpha = 0.7;
      context.strokeRect(...box);
    }
    context.restore();
  }

  /** @param {CanvasRenderingContext2D} context @param {Selected} agent @param {Scene} scene */
  #drawSensor(context, { cell: { x, y }, point, links }, { radius, model }) {
    context.fillStyle = `${themed("ink")}1c`;
    context.strokeStyle = themed("ink");
    context.lineWidth = 1.5 / this.camera.scale;
    context.beginPath();
    for (const other of links) {
      context.moveTo(x + 0.5, y + 0.5);
      context.lineTo(other.x + 0.5, other.y + 0.5);
    }
    if (point) context.arc(...point, radius, 0, 2 * Math.PI);
    else if (!model?.network) context.roundRect(x - radius, y - radius, 2 * radius + 1, 2 * radius + 1, 0.2);
    context.fill();
    context.stroke();
  }

  /**
   * @param {CanvasRenderingContext2D} context @param {Scene} scene
   * @param {NonNullable<Scene["density"]>} density @param {Style} style
   */
  #drawDensity(context, scene, { side, tiles, looks }, { palette }) {
    const { width, height } = this.camera.terrain;
    const fullest = tiles.reduce((most, value, at) => (at % 4 === 2 ? Math.max(most, value) : most), 1);
    for (let at = 0; at < tiles.length; at += 4) {
      context.fillStyle = palette?.colour(scene.looks[looks[at / 4]]) ?? gatewayColour(tiles[at + 3]);
      context.globalAlpha = 0.08 + (0.85 * tiles[at + 2]) / fullest;
      context.fillRect(tiles[at], tiles[at + 1], Math.min(side, width - tiles[at]), Math.min(side, height - tiles[at + 1]));
    }
    context.globalAlpha = 1;
  }

  /** @param {CanvasRenderingContext2D} context @param {Scene} scene @param {Style} style */
  #drawEntities(context, scene, { palette }) {
    const { items, agents, looks } = scene;
    const { scale } = this.camera;
    /** @type {Map<string, { path: Path2D, count: number }>} */
    const groups = new Map();
    /** @param {string} colour @param {number} x @param {number} y @param {number} look */
    const add = (colour, x, y, look) => {
      const group = groups.get(colour) ?? { path: new Path2D(), count: 0 };
      groups.set(colour, group);
      group.count++;
      trace(group.path, scale < 6 ? "square" : (looks[look]?.shape ?? "disc"), x, y, Math.max(0.38, 1.3 / scale));
    };
    const ink = themed("item");
    for (let at = 0; at < items.length; at += 3) add(ink, items[at] + 0.5, items[at + 1] + 0.5, items[at + 2]);
    for (let at = 0; at < agents.length; at += 5) {
      const look = agents[at + 4];
      add(palette?.colour(looks[look]) ?? gatewayColour(agents[at + 3]), ...placeOf(scene, at / 5), look);
    }
    const ordered = [...groups];
    // A model's agents can share a cell, so the rarer kinds go on top.
    if (palette) ordered.sort(([, a], [, b]) => b.count - a.count);
    for (const [colour, { path }] of ordered) {
      context.fillStyle = colour;
      context.fill(path);
    }
  }

  /** @param {CanvasRenderingContext2D} context @param {Scene} scene */
  #drawMessages(context, { messages }) {
    const arrows = new Path2D();
    for (let at = 0; at < messages.length; at += 4) {
      const [fromX, fromY, toX, toY] = messages.slice(at, at + 4).map((axis) => axis + 0.5);
      const short = 0.6 / Math.max(1, Math.hypot(toX - fromX, toY - fromY));
      traceArrow(arrows, [fromX, fromY, toX - (toX - fromX) * short, toY - (toY - fromY) * short], 0.5);
    }
    context.lineWidth = 1.25 / this.camera.scale;
    context.strokeStyle = themed("quiet");
    context.stroke(arrows);
  }

  /** @param {CanvasRenderingContext2D} context @param {Scene} scene */
  #drawConflicts(context, { conflicts, rollbacks, model }) {
    const [alarms, winners] = [new Path2D(), new Path2D()];
    for (const { place, winner } of conflicts) {
      alarms.roundRect(place.x - 0.04, place.y - 0.04, 1.08, 1.08, 0.16);
      // On a plane, the winner is not in the middle of its cell.
      if (winner && !model?.points.length) trace(winners, "disc", winner.x + 0.5, winner.y + 0.5, 0.4);
    }
    for (let at = 0; at < rollbacks.length; at += 4) {
      const [fromX, fromY, toX, toY] = rollbacks.slice(at, at + 4).map((axis) => axis + 0.5);
      const [dx, dy] = [Math.sign(toX - fromX), Math.sign(toY - fromY)];
      if (dx || dy) traceArrow(alarms, [fromX + dx * 0.36, fromY + dy * 0.36, toX - dx * 0.06, toY - dy * 0.06], 0.26);
    }
    context.lineWidth = Math.max(0.075, 1 / this.camera.scale);
    context.strokeStyle = themed("ink");
    context.stroke(winners);
    context.strokeStyle = themed("alarm");
    context.stroke(alarms);
  }
}
