//! A model's field, as a heat map of one layer.
//!
//! The view is cut into square *tiles*, each of one cell or, in a wide view, of several. A tile's *level*
//! says where the mean of its values lies in the layer's range, from 0 to 255.

use std::collections::BTreeSet;

use muster_gateway::{Area, Cell, Details, LayerRow};
use serde_json::{Value, json};

use super::picture::Picture;

const MOST_LAYERS: usize = 64;
const TILES_A_SIDE: u32 = 200;
const TOP_LEVEL: f64 = 255.0;
/// The level of a tile that has no finite value.
const NO_LEVEL: i16 = -1;

/// The heat map of a layer, or of the first if none is named. A frame without a field has none.
pub(super) fn heat_map(picture: Picture<'_>, layer: Option<&str>, view: Area) -> Option<Value> {
    let details = picture.details()?;
    let layers = layer_names(details);
    let layer = layer.unwrap_or(layers.first()?);
    let rows = details.layers.iter().filter(|row| row.layer == layer);
    let values = rows.flat_map(cells_of).filter(|(_, value)| value.is_finite());
    let (low, high) = range(values.clone().map(|(_, value)| value));

    let mut tiles = Tiles::over(view);
    for (cell, value) in values {
        if let Some(tile) = picture.drawn(cell).and_then(|cell| tiles.at(cell)) {
            tile.sum += f64::from(value);
            tile.count += 1;
        }
    }
    Some(json!({
        "layers": layers,
        "layer": layer,
        "low": decimal(low),
        "high": decimal(high),
        "left": tiles.corner.x,
        "top": tiles.corner.y,
        "side": tiles.side,
        "columns": tiles.columns,
        "levels": tiles.tiles.iter().map(|tile| tile.level(low, high)).collect::<Value>(),
    }))
}

/// The name and the value of each layer that a cell has.
pub(super) fn values_at(details: &Details, cell: Cell) -> Value {
    let value = |row: &LayerRow| {
        let value = row.values.get(usize::try_from(cell.x).ok()?)?;
        Some(json!([row.layer, decimal(*value)]))
    };
    details
        .layers
        .iter()
        .filter(|row| row.y == cell.y)
        .filter_map(value)
        .take(MOST_LAYERS)
        .collect()
}

fn layer_names(details: &Details) -> Vec<&str> {
    let names: BTreeSet<_> = details.layers.iter().map(|row| row.layer.as_str()).collect();
    names.into_iter().take(MOST_LAYERS).collect()
}

fn cells_of(row: &LayerRow) -> impl Iterator<Item = (Cell, f32)> + Clone {
    (0..i32::MAX).zip(&row.values).map(|(x, value)| (Cell::new(x, row.y), *value))
}

/// The least and the greatest value. If all are the same, the range reaches from there to 0.
fn range(values: impl Iterator<Item = f32>) -> (f32, f32) {
    let ends = values.map(|value| (value, value));
    let widen = |(low, high): (f32, f32), (value, _)| (low.min(value), high.max(value));
    let (low, high) = ends.reduce(widen).unwrap_or_default();
    if low < high { (low, high) } else { (low.min(0.0), high.max(0.0)) }
}

/// The number with the same shortest decimal, so that 0.1 is not shown as 0.10000000149.
fn decimal(value: f32) -> f64 {
    value.to_string().parse().unwrap_or(f64::NAN)
}

struct Tiles {
    /// A multiple of the side, so that the tiles stay the same while the view is dragged.
    corner: Cell,
    side: u32,
    columns: u32,
    /// Row by row.
    tiles: Vec<Tile>,
}

#[derive(Clone, Default)]
struct Tile {
    sum: f64,
    count: u64,
}

impl Tiles {
    fn over(view: Area) -> Self {
        let min = Cell::new(view.min.x.max(0), view.min.y.max(0));
        let max = Cell::new(view.max.x.max(min.x), view.max.y.max(min.y));
        let side = min.distance(max) / TILES_A_SIDE + 1;
        let corner = Cell::new(min.x - min.x % side as i32, min.y - min.y % side as i32);
        let columns = max.x.abs_diff(corner.x) / side + 1;
        let rows = max.y.abs_diff(corner.y) / side + 1;
        Self { corner, side, columns, tiles: vec![Tile::default(); (columns * rows) as usize] }
    }

    fn at(&mut self, cell: Cell) -> Option<&mut Tile> {
        if cell.x < self.corner.x || cell.y < self.corner.y {
            return None;
        }
        let column = cell.x.abs_diff(self.corner.x) / self.side;
        let row = cell.y.abs_diff(self.corner.y) / self.side;
        if column >= self.columns {
            return None;
        }
        self.tiles.get_mut(row.checked_mul(self.columns)?.checked_add(column)? as usize)
    }
}

impl Tile {
    fn level(&self, low: f32, high: f32) -> i16 {
        let (low, high) = (f64::from(low), f64::from(high));
        if self.count == 0 {
            NO_LEVEL
        } else if low == high {
            0
        } else {
            (TOP_LEVEL * (self.sum / self.count as f64 - low) / (high - low)).round() as i16
        }
    }
}
