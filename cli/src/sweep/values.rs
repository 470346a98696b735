//! Reads the values of a key: a list with commas, of which each item may be a range.
//!
//! `A..B` leaves B out and `A..=B` has it, as in Rust. `:STEP` may follow either. Ranges are counted in
//! decimal, so that `0..1:0.1` has 0.3 and not 0.30000000000000004.

use std::collections::HashSet;

use super::plan::MOST_RUNS;

const MOST_DECIMALS: usize = 15;

pub(super) fn parse(text: &str) -> Result<Vec<String>, String> {
    let mut values = Vec::new();
    for item in items(text) {
        if item.is_empty() {
            return Err("a value is empty".into());
        }
        if item.len() == 3
            && item.starts_with('0')
            && item.bytes().all(|byte| byte.is_ascii_digit())
        {
            return Err(format!(
                "{item} looks like the end of a number; write thousands with no comma"
            ));
        }
        match range(item) {
            Some(range) => values.extend(range?),
            None => values.push(item.to_owned()),
        }
        if values.len() > MOST_RUNS {
            return Err(format!("there are over {MOST_RUNS} values"));
        }
    }
    let mut seen = HashSet::new();
    match values.iter().find(|value| !seen.insert(*value)) {
        Some(repeated) => Err(format!("{repeated} is there twice")),
        None => Ok(values),
    }
}

/// Splits at the commas that are not inside a TOML array, table or string.
fn items(text: &str) -> Vec<&str> {
    let mut items = Vec::new();
    let mut start = 0;
    let mut depth = 0u32;
    let mut is_quoted = false;
    for (at, character) in text.char_indices() {
        match character {
            '"' => is_quoted = !is_quoted,
            '[' | '{' if !is_quoted => depth += 1,
            ']' | '}' if !is_quoted => depth = depth.saturating_sub(1),
            ',' if !is_quoted && depth == 0 => {
                items.push(text[start..at].trim());
                start = at + 1;
            }
            _ => {}
        }
    }
    items.push(text[start..].trim());
    items
}

/// The values of a range, or `None` if the item is not one, such as the path `../a.map`.
fn range(item: &str) -> Option<Result<Vec<String>, String>> {
    let (start, rest) = item.split_once("..")?;
    start.trim().parse::<f64>().ok()?;
    let (end, step) = rest.split_once(':').unwrap_or((rest, "1"));
    let inclusive_end = end.strip_prefix('=');
    let numbers = [start, inclusive_end.unwrap_or(end), step].map(str::trim);
    let decimals = numbers.iter().map(|number| decimals_of(number).len()).max().unwrap_or(0);
    let [Some(start), Some(end), Some(step @ 1..)] = numbers.map(|number| scaled(number, decimals))
    else {
        return Some(Err(format!("{item} is not a range such as 1..21, 1..=20 or 0..1:0.25")));
    };
    if decimals > 0 && !rest.contains(':') {
        return Some(Err(format!("{item} needs a step, as in {item}:0.1")));
    }
    let end = end + i128::from(inclusive_end.is_some());
    let numbers = std::iter::successors(Some(start), |number| Some(number + step));
    let numbers = numbers.take_while(|number| *number < end).take(MOST_RUNS + 1);
    let values: Vec<_> = numbers.map(|number| unscaled(number, decimals)).collect();
    Some(if values.is_empty() { Err(format!("the range {item} is empty")) } else { Ok(values) })
}

fn decimals_of(number: &str) -> &str {
    number.split_once('.').map_or("", |(_, decimals)| decimals)
}

/// A number in units of its range's last decimal.
fn scaled(number: &str, decimals: usize) -> Option<i128> {
    let whole = number.split('.').next()?;
    if decimals > MOST_DECIMALS || number.len() > 20 + decimals || number.is_empty() {
        return None;
    }
    format!("{whole}{:0<decimals$}", decimals_of(number)).parse().ok()
}

fn unscaled(number: i128, decimals: usize) -> String {
    if decimals == 0 {
        return number.to_string();
    }
    let (sign, unit) = (if number < 0 { "-" } else { "" }, 10i128.pow(decimals as u32));
    format!("{sign}{}.{:0decimals$}", number.abs() / unit, number.abs() % unit)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_and_ranges_give_their_values() {
        for (text, values) in [
            ("1..4", "1 2 3"),
            ("1..=3, 7", "1 2 3 7"),
            ("0..100:40", "0 40 80"),
            ("-0.1..=0.3:0.1", "-0.1 0.0 0.1 0.2 0.3"),
            ("0..1:0.25", "0.00 0.25 0.50 0.75"),
            (
                "18446744073709551614..=18446744073709551615",
                "18446744073709551614 18446744073709551615",
            ),
            ("../a.map,work:0.5", "../a.map work:0.5"),
            ("[1,2],{a=1,b=2},\"x,y\"", "[1,2] {a=1,b=2} \"x,y\""),
        ] {
            assert_eq!(parse(text).unwrap().join(" "), values);
        }
    }

    #[test]
    fn mistakes_are_named() {
        for (text, why) in [
            ("1,,2", "a value is empty"),
            ("500,1,000", "000 looks like the end of a number"),
            ("1..4,2", "2 is there twice"),
            ("4..4", "the range 4..4 is empty"),
            ("0.1..0.5", "needs a step"),
            ("1..", "is not a range"),
            ("1..9:0", "is not a range"),
            ("0..99999999999", "over 1000000 values"),
        ] {
            assert!(parse(text).unwrap_err().contains(why), "{text}");
        }
    }
}
