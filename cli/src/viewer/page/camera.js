/** Pan and zoom, by pointer, wheel and pinch. */
export class Camera {
  /** Pixels a cell, and the cell at the canvas's top left. */
  scale = 1;
  left = 0;
  top = 0;
  /** Whether the user has left the view of the whole map. */
  moved = false;

  /**
   * @param {HTMLCanvasElement} canvas
   * @param {Terrain} terrain
   * @param {() => void} changed
   * @param {(x: number, y: number) => void} clicked gets a place in cells
   */
  constructor(canvas, terrain, changed, clicked) {
    this.canvas = canvas;
    this.terrain = terrain;
    this.changed = changed;
    /** @type {Map<number, PointerEvent>} */
    const pointers = new Map();
    let travelled = 0;
    canvas.onpointerdown = (event) => {
      canvas.setPointerCapture(event.pointerId);
      pointers.set(event.pointerId, event);
      travelled = 0;
    };
    canvas.onpointermove = (event) => {
      const last = pointers.get(event.pointerId);
      if (!last) return;
      pointers.set(event.pointerId, event);
      const [dx, dy] = [event.clientX - last.clientX, event.clientY - last.clientY];
      travelled += Math.hypot(dx, dy);
      const other = [...pointers.values()].find((pointer) => pointer !== event);
      if (!other) return this.pan(-dx, -dy);
      /** @param {PointerEvent} finger */
      const span = (finger) => Math.hypot(finger.clientX - other.clientX, finger.clientY - other.clientY) + 1;
      this.zoom(span(event) / span(last), other.offsetX, other.offsetY);
    };
    canvas.onpointerup = canvas.onpointercancel = (event) => {
      if (pointers.delete(event.pointerId) && travelled < 4) {
        clicked(this.left + event.offsetX / this.scale, this.top + event.offsetY / this.scale);
      }
    };
    canvas.onwheel = (event) => {
      event.preventDefault();
      this.zoom(Math.exp(-event.deltaY / (event.deltaMode ? 20 : 400)), event.offsetX, event.offsetY);
    };
    new ResizeObserver(() => (this.moved ? changed() : this.fit())).observe(canvas);
  }

  #fittingScale() {
    const { clientWidth, clientHeight } = this.canvas;
    return Math.max(1e-4, Math.min((clientWidth - 28) / this.terrain.width, (clientHeight - 28) / this.terrain.height));
  }

  fit() {
    this.scale = this.#fittingScale();
    this.left = (this.terrain.width - this.canvas.clientWidth / this.scale) / 2;
    this.top = (this.terrain.height - this.canvas.clientHeight / this.scale) / 2;
    this.moved = false;
    this.changed();
  }

  /** @param {number} dx @param {number} dy pixels */
  pan(dx, dy) {
    this.left += dx / this.scale;
    this.top += dy / this.scale;
    this.moved = true;
    this.changed();
  }

  /** Puts a place in the middle. @param {number} x @param {number} y cells */
  centre(x, y) {
    this.left = x - this.canvas.clientWidth / this.scale / 2;
    this.top = y - this.canvas.clientHeight / this.scale / 2;
    this.moved = true;
  }

  /** Zooms around a pixel. @param {number} factor */
  zoom(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const [before, fitting] = [this.scale, this.#fittingScale()];
    this.scale = Math.min(Math.max(120, fitting), Math.max(fitting / 2, before * factor));
    this.pan(x * (this.scale / before - 1), y * (this.scale / before - 1));
  }

  /** The cells of the map that are in view, both ends included. */
  window() {
    /** @param {number} value @param {number} size */
    const clamp = (value, size) => Math.min(size - 1, Math.max(0, Math.floor(value)));
    const { width, height } = this.terrain;
    return {
      left: clamp(this.left - 1, width),
      top: clamp(this.top - 1, height),
      right: clamp(this.left + this.canvas.clientWidth / this.scale + 1, width),
      bottom: clamp(this.top + this.canvas.clientHeight / this.scale + 1, height),
    };
  }
}
