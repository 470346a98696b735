//! The *speedup* is how many times as fast the resolver is as ownership, with a confidence interval.
//!
//! The arbiters run in *pairs*, one right after the other, so that both meet the machine in the same
//! state. The speedup is the median of the pairs' ratios. Its interval is that of the sign test, which
//! assumes nothing about how the ratios are distributed, and which one disturbed run cannot widen.

use std::fmt::{self, Write};

use crate::findings::Spread;

/// How often an interval may miss the true median, at most.
const RISK: f64 = 0.05;

/// The columns of the terminal's chart.
const WIDTH: usize = 33;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Interval {
    pub low: f64,
    pub high: f64,
}

#[derive(Clone, Copy)]
pub(super) struct Speedup {
    pub median: f64,
    /// `None` with under six pairs, which are too few for any interval.
    pub interval: Option<Interval>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Finding {
    ResolverIsFaster,
    OwnershipIsFaster,
    /// The interval includes 1.
    NoDifference,
    TooFewPairs,
}

impl fmt::Display for Finding {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::ResolverIsFaster => "resolver",
            Self::OwnershipIsFaster => "ownership",
            Self::NoDifference => "no difference",
            Self::TooFewPairs => "too few pairs",
        })
    }
}

impl Speedup {
    pub(super) fn of(mut ratios: Vec<f64>) -> Self {
        ratios.sort_by(f64::total_cmp);
        let interval = ratios_left_out(ratios.len())
            .map(|outer| Interval { low: ratios[outer], high: ratios[ratios.len() - 1 - outer] });
        Self { median: Spread::of(ratios).median, interval }
    }

    pub(super) fn finding(&self) -> Finding {
        match self.interval {
            None => Finding::TooFewPairs,
            Some(Interval { low, .. }) if low > 1.0 => Finding::ResolverIsFaster,
            Some(Interval { high, .. }) if high < 1.0 => Finding::OwnershipIsFaster,
            Some(_) => Finding::NoDifference,
        }
    }
}

/// How many of the ratios at either end lie outside the interval. Each ratio is below the true median
/// as often as a coin shows heads, so the chance of a miss is a binomial tail.
fn ratios_left_out(pairs: usize) -> Option<usize> {
    let mut log_chance = pairs as f64 * 0.5f64.ln();
    let (mut tail, mut left_out) = (0.0, None);
    for heads in 0..pairs {
        tail += log_chance.exp();
        if 2.0 * tail > RISK {
            break;
        }
        left_out = Some(heads);
        log_chance += ((pairs - heads) as f64 / (heads + 1) as f64).ln();
    }
    left_out
}

/// Draws each speedup with its interval on one line, on a scale of ratios from 1/2 to 8.
pub(super) fn draw(rows: &[(String, Speedup)]) -> String {
    let column = |ratio: f64| {
        let place = (ratio.log2() + 1.0) / 4.0 * (WIDTH - 1) as f64;
        (place.round() as usize).min(WIDTH - 1)
    };
    let indent = rows.iter().map(|(name, _)| name.chars().count()).max().unwrap_or(0);
    let scale = "0.5     1       2       4       8";
    let mut chart = format!("{:indent$}  {scale}  speedup, 95% interval   faster\n", "");
    for (name, speedup) in rows {
        let mut line = [' '; WIDTH];
        line[column(1.0)] = '|';
        let mut bounds = String::new();
        if let Some(Interval { low, high }) = speedup.interval {
            line[column(low)..=column(high)].fill('-');
            bounds = format!("{low:.2} to {high:.2}");
        }
        line[column(speedup.median)] = 'o';
        let (line, median, finding) = (String::from_iter(line), speedup.median, speedup.finding());
        _ = writeln!(chart, "{name:indent$}  {line}  {median:7.2}  {bounds:13}  {finding}");
    }
    chart
}

/// One sentence about all the rows.
pub(super) fn conclude(rows: &[(String, Speedup)]) -> String {
    let count = |finding| rows.iter().filter(|(_, own)| own.finding() == finding).count();
    let (all, median) = (rows.len(), Spread::over(rows, |(_, own)| own.median).median);
    let ratio = format!("at the median it is {median:.2} times as fast as ownership");
    if count(Finding::TooFewPairs) > 0 {
        return format!("The pairs are too few to tell whether the resolver is faster; {ratio}.");
    }
    if count(Finding::NoDifference) == all {
        return format!("There is no difference between the arbiters in any of the {all} rows.");
    }
    let mut sentence = match count(Finding::ResolverIsFaster) {
        faster if faster == all => format!("The resolver is faster in all {all} rows"),
        faster => format!("The resolver is faster in {faster} of {all} rows"),
    };
    if let slower @ 1.. = count(Finding::OwnershipIsFaster) {
        _ = write!(sentence, " and slower in {slower}");
    }
    if let equal @ 1.. = count(Finding::NoDifference) {
        _ = write!(sentence, ", with no difference in {equal}");
    }
    format!("{sentence}; {ratio}.")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_interval_is_that_of_the_sign_tests_tables() {
        let left_out = [5, 6, 8, 9, 12, 15, 20, 100, 2000].map(ratios_left_out);
        let tables = [0, 0, 1, 2, 3, 5, 39, 955].map(Some);
        assert_eq!((left_out[0], &left_out[1..]), (None, &tables[..]));
    }

    fn row(name: &str, ratios: &[f64]) -> (String, Speedup) {
        (name.into(), Speedup::of(ratios.into()))
    }

    #[test]
    fn one_disturbed_pair_turns_no_row_and_noise_is_no_difference() {
        let rows = [
            row("clear", &[2.0, 1.4, 0.3, 1.9, 2.1, 2.8, 2.0, 1.8, 2.2]),
            row("noise", &[0.9, 1.2, 1.1, 0.8, 1.3, 1.0, 1.1, 1.2, 1.1]),
            row("slow", &[0.7; 6]),
        ];
        assert_eq!(rows[0].1.interval, Some(Interval { low: 1.4, high: 2.2 }));
        assert_eq!(
            draw(&rows).lines().nth(1).unwrap(),
            "clear          |   ----o-                    2.00  1.40 to 2.20   resolver"
        );
        assert_eq!(
            conclude(&rows),
            "The resolver is faster in 1 of 3 rows and slower in 1, with no difference in 1; at the \
             median it is 1.10 times as fast as ownership."
        );
        assert!(conclude(&rows[1..2]).starts_with("There is no difference"));
        assert!(conclude(&[row("few", &[9.0; 5])]).starts_with("The pairs are too few"));
    }
}
