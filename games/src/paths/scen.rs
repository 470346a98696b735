//! MovingAI scenario files: one start and one goal a row.

use std::collections::BTreeSet;

use muster_gateway::{Cell, Error, Map, Result};

/// The first journeys of a file, and how many rows were skipped on the way. Files made for one
/// agent at a time repeat starts and goals, which several cannot share.
pub(super) fn read(
    name: &str,
    text: &str,
    map: &Map,
    wanted: Option<u32>,
    default: u32,
) -> Result<(Vec<[Cell; 2]>, u32)> {
    let (mut journeys, mut skipped) = (Vec::new(), 0);
    let (mut starts, mut goals) = (BTreeSet::new(), BTreeSet::new());
    for (number, line) in (1..).zip(text.lines().map(str::trim)) {
        if line.is_empty() || line.to_ascii_lowercase().starts_with("version") {
            continue;
        }
        let [start, goal] =
            row(line, map).map_err(|why| Error::Input(format!("{name}:{number}: {why}")))?;
        if journeys.len() == wanted.unwrap_or(default) as usize {
            continue;
        }
        if starts.contains(&start) || goals.contains(&goal) {
            skipped += 1;
        } else {
            starts.insert(start);
            goals.insert(goal);
            journeys.push([start, goal]);
        }
    }
    match wanted.unwrap_or(1) as usize {
        wanted if wanted <= journeys.len() => Ok((journeys, skipped)),
        wanted => Err(Error::Input(format!(
            "{name}: {wanted} agents are wanted, and only {} rows have a start and a goal of their own",
            journeys.len()
        ))),
    }
}

fn row(line: &str, map: &Map) -> Result<[Cell; 2], String> {
    // The map's name may have spaces in it, so the numbers are counted from the end.
    let fields: Vec<_> = line.split_whitespace().collect();
    let Some(([_, map_name @ ..], [numbers @ .., _])) = fields.split_last_chunk::<7>() else {
        return Err(
            "expected bucket, map, width, height, start x and y, goal x and y, and length".into()
        );
    };
    let mut values = [0; 6];
    for (value, field) in values.iter_mut().zip(numbers) {
        *value = field.parse::<i32>().map_err(|_| format!("{field:?} is not a whole number"))?;
    }
    let [width, height, cells @ ..] = values;
    if (width as u32, height as u32) != (map.width(), map.height()) {
        let (name, ours) = (map_name.join(" "), format!("{} by {}", map.width(), map.height()));
        return Err(format!(
            "this is for {name:?}, which is {width} by {height}, and the map is {ours}; give it with --map"
        ));
    }
    let journey = [Cell::new(cells[0], cells[1]), Cell::new(cells[2], cells[3])];
    match journey.iter().find(|cell| !map.is_passable(**cell)) {
        Some(blocked) => Err(format!("{blocked} is not a passable cell of the map")),
        None => Ok(journey),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn repeats_are_skipped_and_faults_have_their_line() {
        let map = Map::parse("m", "width 3\nheight 1\nmap\n..@").unwrap();
        let text =
            "Version 1\n\n0\tmy map\t3\t1\t0\t0\t1\t0\t1.0\n0 m 3 1 0 0 0 0 0\n0 m 3 1 1 0 0 0 1\n";
        let (journeys, skipped) = read("s", text, &map, None, 9).unwrap();
        assert_eq!((journeys.len(), skipped), (2, 1));
        let error = |text: &str| read("s", text, &map, Some(3), 9).unwrap_err().to_string();
        assert!(error(text).starts_with("s: 3 agents are wanted, and only 2 rows"));
        assert_eq!(
            error("version 1\n0 m 3 1 0 0 2 0 2"),
            "s:2: (2, 0) is not a passable cell of the map"
        );
        assert!(error("0 big.map 9 9 0 0 1 0 1").starts_with("s:1: this is for \"big.map\""));
    }
}
