/** A model's field, as a heat map: the higher a tile's level, the more of one colour covers the ground. */

const tiles = document.createElement("canvas");

/** @param {CanvasRenderingContext2D} context @param {Field} field @param {Terrain} terrain @param {string} colour */
export function drawField(context, { left, top, side, columns, levels }, terrain, colour) {
  const rows = levels.length / columns;
  const image = new ImageData(columns, rows);
  levels.forEach((level, at) => (image.data[4 * at + 3] = Math.max(0, level)));
  [tiles.width, tiles.height] = [columns, rows];
  const paint = /** @type {CanvasRenderingContext2D} */ (tiles.getContext("2d"));
  paint.putImageData(image, 0, 0);
  paint.globalCompositeOperation = "source-in";
  paint.fillStyle = colour;
  paint.fillRect(0, 0, columns, rows);

  // The last tiles may reach beyond the map.
  const [width, height] = [Math.min(columns * side, terrain.width - left), Math.min(rows * side, terrain.height - top)];
  context.imageSmoothingEnabled = false;
  context.drawImage(tiles, 0, 0, width / side, height / side, left, top, width, height);
}
