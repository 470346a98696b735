//! Reads maps in the text format of the Moving AI Lab's benchmarks.
//!
//! A file has a *header*, which gives the width and the height and ends with the line `map`, and
//! then one *row* of letters for each row of cells. Blank lines and letter case make no difference.
//! The format has no comments. Every fault is named with its line.

use std::path::Path;

use muster_federate_sdk::text;

use super::Map;
use crate::foundation::error::fail;
use crate::foundation::error::{Error, Result};

const LARGEST_FILE: u64 = 3 * Map::MAX_CELLS;

impl Map {
    /// Reads a MovingAI `.map` file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        let name = path.as_ref().display().to_string();
        let text = text::read(path.as_ref(), LARGEST_FILE);
        Self::parse(&name, &text.map_err(|error| Error::Input(format!("{name}: {error}")))?)
    }

    /// As [`read`](Self::read), from the text of a file called `name`.
    pub fn parse(name: &str, text: &str) -> Result<Self> {
        let mut lines = filled_lines(text, 1);
        let Some(header) = read_header(name, &mut lines)? else {
            let last = text.lines().count().max(1);
            fail!(Input, "{name}:{last}: the file ends before the line `map`");
        };
        read_rows(name, header, lines)
    }

    /// A map from rows alone, the first of which is on line `first` of a file.
    pub(crate) fn from_rows(name: &str, first: usize, rows: &str) -> Result<Self> {
        let lines = filled_lines(rows, first);
        let width = lines.clone().next().map_or(0, |row| row.text.chars().count());
        read_rows(name, Header { width, height: lines.clone().count(), last_line: first }, lines)
    }
}

/// A line that is not blank, without the spaces around it.
#[derive(Clone, Copy)]
struct Line<'a> {
    number: usize,
    text: &'a str,
}

struct Header {
    width: usize,
    height: usize,
    last_line: usize,
}

fn filled_lines(text: &str, first: usize) -> impl Iterator<Item = Line<'_>> + Clone {
    let lines =
        (first..).zip(text.lines()).map(|(number, text)| Line { number, text: text.trim() });
    lines.filter(|line| !line.text.is_empty())
}

fn excerpt(text: &str) -> String {
    text.trim().chars().take(40).collect()
}

/// Takes the lines up to `map`, or returns `None` if there is no such line.
fn read_header<'a>(name: &str, lines: impl Iterator<Item = Line<'a>>) -> Result<Option<Header>> {
    let mut width = None;
    let mut height = None;
    for Line { number, text } in lines {
        let (word, value) = text.split_once(char::is_whitespace).unwrap_or((text, ""));
        let side = match word.to_ascii_lowercase().as_str() {
            "type" => continue,
            "width" => &mut width,
            "height" => &mut height,
            "map" => {
                let (Some(width), Some(height)) = (width, height) else {
                    fail!(Input, "{name}:{number}: `height` and `width` must come before `map`");
                };
                return Ok(Some(Header { width, height, last_line: number }));
            }
            _ => fail!(
                Input,
                "{name}:{number}: expected `type`, `height`, `width` or `map`, not {:?}",
                excerpt(text)
            ),
        };
        let Ok(length) = value.trim().parse::<usize>() else {
            fail!(Input, "{name}:{number}: the {word} {:?} is not a whole number", excerpt(value));
        };
        if side.replace(length).is_some() {
            fail!(Input, "{name}:{number}: the {word} is given twice");
        }
    }
    Ok(None)
}

/// Whether the cell that a letter stands for can be walked on, if it stands for one. In the League
/// of Robot Runners' maps, `E` and `S` are stations on the ground.
fn is_ground(letter: char) -> Option<bool> {
    match letter.to_ascii_uppercase() {
        '.' | 'G' | 'S' | 'E' => Some(true),
        '@' | 'O' | 'T' | 'W' | '#' => Some(false),
        _ => None,
    }
}

fn read_rows<'a>(
    name: &str,
    header: Header,
    rows: impl Iterator<Item = Line<'a>> + Clone,
) -> Result<Map> {
    let Header { width, height, mut last_line } = header;
    Map::check_size(width as u64, height as u64)
        .map_err(|why| Error::Input(format!("{name}:{last_line}: {why}")))?;
    let mut count = 0;
    for Line { number, text } in rows.clone() {
        for (column, letter) in (1..).zip(text.chars()) {
            if is_ground(letter).is_none() {
                fail!(
                    Input,
                    "{name}:{number}: {letter:?} in column {column} is neither ground (. G S E) \
                     nor an obstacle (@ O T W #)"
                );
            }
        }
        if count == height {
            fail!(Input, "{name}:{number}: the map goes on past its height of {height} rows");
        }
        let cells = text.len();
        if cells != width {
            fail!(
                Input,
                "{name}:{number}: this row has {cells} cells, and the map is {width} wide"
            );
        }
        count += 1;
        last_line = number;
    }
    if count < height {
        fail!(Input, "{name}:{last_line}: the map ends after {count} of its {height} rows");
    }
    let cells = rows.flat_map(|row| row.text.chars()).filter_map(is_ground);
    Ok(Map::from_cells(width as u32, height as u32, cells))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::foundation::map::Cell;

    const CLEAN: &str = "type octile\nheight 2\nwidth 3\nmap\n.@G\nTS.\n";

    #[test]
    fn case_blank_lines_and_spaces_make_no_difference() {
        let clean = Map::parse("m", CLEAN).unwrap();
        assert_eq!((clean.passable(), clean.is_passable(Cell::new(1, 0))), (4, false));
        let untidy = "\nTYPE octile\nWidth\t3 \n\nHEIGHT  2\nMap\n\n.@g  \nts.\n\n";
        assert_eq!(Map::parse("m", untidy).unwrap(), clean);
    }

    #[test]
    fn the_stations_of_a_warehouse_are_ground() {
        let text = "type octile\nheight 3\nwidth 6\nmap\n.E..e.\n.S@@S.\n......\n";
        let map = Map::parse("m", text).unwrap();
        assert_eq!(map.passable(), 16);
        assert!(map.is_passable(Cell::new(1, 0)) && !map.is_passable(Cell::new(2, 1)));
    }

    #[test]
    fn each_fault_is_named_with_its_line() {
        for (from, to, message) in [
            ("TS.", "TS", "m:6: this row has 2 cells, and the map is 3 wide"),
            ("TS.\n", "", "m:5: the map ends after 1 of its 2 rows"),
            ("TS.", "TS.\n...", "m:7: the map goes on past its height of 2 rows"),
            ("@", "é", "m:5: 'é' in column 2 is neither"),
            ("width 3", "width three", "m:3: the width \"three\" is not a whole number"),
            ("width 3", "width 9999999999", "m:4: a map has 1 to"),
            ("width 3\n", "", "m:3: `height` and `width` must come before `map`"),
        ] {
            let error = Map::parse("m", &CLEAN.replace(from, to)).unwrap_err().to_string();
            assert!(error.starts_with(message), "{error}");
        }
    }
}
