//! Maps as text, in the format of the Moving AI Lab's benchmarks.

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
        let mut size = [None, None];
        let map_line = loop {
            let Some((number, line)) = lines.next() else {
                fail!(
                    Input,
                    "{name}:{}: the file ends before the line `map`",
                    text.lines().count().max(1)
                );
            };
            let (word, value) = line.split_once(char::is_whitespace).unwrap_or((line, ""));
            let axis = match word.to_ascii_lowercase().as_str() {
                "type" => continue,
                "map" => break number,
                "width" => 0,
                "height" => 1,
                _ => fail!(
                    Input,
                    "{name}:{number}: expected `type`, `height`, `width` or `map`, not {:?}",
                    excerpt(line)
                ),
            };
            match (value.trim().parse::<usize>(), size[axis]) {
                (Ok(length), None) => size[axis] = Some(length),
                (Ok(_), Some(_)) => fail!(Input, "{name}:{number}: the {word} is given twice"),
                (Err(_), _) => fail!(
                    Input,
                    "{name}:{number}: the {word} {:?} is not a whole number",
                    excerpt(value)
                ),
            }
        };
        let [Some(width), Some(height)] = size else {
            fail!(Input, "{name}:{map_line}: `height` and `width` must come before `map`");
        };
        from_lines(name, map_line, lines, width, height)
    }

    /// A map from rows alone, the first of which is on line `first` of a file.
    pub(crate) fn from_rows(name: &str, first: usize, rows: &str) -> Result<Self> {
        let lines = filled_lines(rows, first);
        let width = lines.clone().next().map_or(0, |(_, row)| row.chars().count());
        from_lines(name, first, lines.clone(), width, lines.count())
    }
}

fn filled_lines(text: &str, first: usize) -> impl Iterator<Item = (usize, &str)> + Clone {
    (first..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty())
}

fn excerpt(text: &str) -> String {
    text.trim().chars().take(40).collect()
}

fn terrain(letter: char) -> Option<bool> {
    match letter.to_ascii_uppercase() {
        '.' | 'G' | 'S' => Some(true),
        '@' | 'O' | 'T' | 'W' | '#' => Some(false),
        _ => None,
    }
}

fn from_lines<'a>(
    name: &str,
    start: usize,
    rows: impl Iterator<Item = (usize, &'a str)> + Clone,
    width: usize,
    height: usize,
) -> Result<Map> {
    Map::check_size(width as u64, height as u64)
        .map_err(|why| Error::Input(format!("{name}:{start}: {why}")))?;
    let (mut count, mut last) = (0, start);
    for (number, row) in rows.clone() {
        if let Some((column, letter)) =
            (1..).zip(row.chars()).find(|(_, letter)| terrain(*letter).is_none())
        {
            fail!(
                Input,
                "{name}:{number}: {letter:?} in column {column} is neither ground (. G S) nor an \
                 obstacle (@ O T W #)"
            );
        }
        if count == height {
            fail!(Input, "{name}:{number}: the map goes on past its height of {height} rows");
        }
        if row.len() != width {
            fail!(
                Input,
                "{name}:{number}: this row has {} cells, and the map is {width} wide",
                row.len()
            );
        }
        (count, last) = (count + 1, number);
    }
    if count < height {
        fail!(Input, "{name}:{last}: the map ends after {count} of its {height} rows");
    }
    let cells = rows.flat_map(|(_, row)| row.chars()).filter_map(terrain);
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
