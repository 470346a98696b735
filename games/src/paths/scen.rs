//! Reads MovingAI scenario files.
//!
//! Each row gives one *journey*: a start and a goal on the map. Files made for one agent at a time
//! repeat starts and goals, which several agents cannot share, so such a row is skipped. Every row
//! is checked, also those that are not needed. The format has no comments.

use std::collections::BTreeSet;

use muster_gateway::{Cell, Error, Map, Result};

/// The first `wanted` journeys of a file, or up to `default`, and how many rows were skipped on
/// the way.
pub(super) fn read(
    name: &str,
    text: &str,
    map: &Map,
    wanted: Option<u32>,
    default: u32,
) -> Result<(Vec<[Cell; 2]>, u32)> {
    let mut journeys = Vec::new();
    let mut skipped = 0;
    let mut starts = BTreeSet::new();
    let mut goals = BTreeSet::new();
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
    let needed = wanted.unwrap_or(1) as usize;
    if journeys.len() < needed {
        return Err(Error::Input(format!(
            "{name}: {needed} agents are wanted, and only {} rows have a start and a goal of their own",
            journeys.len()
        )));
    }
    Ok((journeys, skipped))
}

fn row(line: &str, map: &Map) -> Result<[Cell; 2], String> {
    // The map's name may have spaces in it, so the numbers are counted from the end.
    let fields: Vec<_> = line.split_whitespace().collect();
    let [_bucket, map_name @ .., width, height, start_x, start_y, goal_x, goal_y, _length] =
        &fields[..]
    else {
        return Err(
            "expected bucket, map, width, height, start x and y, goal x and y, and length".into()
        );
    };
    let number =
        |field: &str| field.parse::<i32>().map_err(|_| format!("{field:?} is not a whole number"));
    let (width, height) = (number(width)?, number(height)?);
    let start = Cell::new(number(start_x)?, number(start_y)?);
    let goal = Cell::new(number(goal_x)?, number(goal_y)?);
    if width as u32 != map.width() || height as u32 != map.height() {
        return Err(format!(
            "this is for {:?}, which is {width} by {height}, and the map is {} by {}; give it with --map",
            map_name.join(" "),
            map.width(),
            map.height()
        ));
    }
    for cell in [start, goal] {
        if !map.is_passable(cell) {
            return Err(format!("{cell} is not a passable cell of the map"));
        }
    }
    Ok([start, goal])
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
