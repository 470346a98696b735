//! A *tally* holds a game's named figures: sums and maxima of whole numbers, and measures of floats.
//!
//! Tallies can be merged in any order and give the same figures, to the last bit. They cross the wire
//! and are stored by position, so the variants of a figure keep their order.

use std::collections::BTreeMap;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::foundation::exact_sum::ExactSum;

/// Up to this many names are searched one by one, which is quicker than halving.
const FEW_NAMES: usize = 12;

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
enum Figure {
    Sum(i64),
    Max(i64),
    /// It has been used in two ways. Only the later use would count, and which that is depends on
    /// who hosts whom.
    Mixed(i64),
    Measure(Box<Measure>),
}

impl Figure {
    fn whole_number(&self) -> Option<i64> {
        match self {
            Self::Sum(value) | Self::Max(value) | Self::Mixed(value) => Some(*value),
            Self::Measure(_) => None,
        }
    }

    fn merge(&mut self, other: &Self) {
        match (self, other) {
            (Self::Sum(sum), Self::Sum(more)) => *sum = sum.wrapping_add(*more),
            (Self::Max(most), Self::Max(value)) => *most = (*value).max(*most),
            (Self::Measure(measure), Self::Measure(more)) => measure.merge(more),
            (own, _) => *own = Self::Mixed(other.whole_number().unwrap_or(0)),
        }
    }
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
struct Measure {
    count: u64,
    sum: ExactSum,
    min: f64,
    max: f64,
    /// Whether a value was infinite or not a number. Such values are left out.
    is_spoilt: bool,
}

// Its floats are always numbers.
impl Eq for Measure {}

impl Measure {
    fn new() -> Self {
        let sum = ExactSum::default();
        Self { count: 0, sum, min: f64::MAX, max: f64::MIN, is_spoilt: false }
    }

    #[inline]
    fn add(&mut self, value: f64) {
        if !value.is_finite() {
            self.is_spoilt = true;
            return;
        }
        // The two zeros are equal, so which of them is the least would depend on their order.
        let value = value + 0.0;
        self.count += 1;
        self.sum.add(value);
        self.min = self.min.min(value);
        self.max = self.max.max(value);
    }

    fn merge(&mut self, other: &Self) {
        self.count = self.count.wrapping_add(other.count);
        self.sum.merge(&other.sum);
        self.min = self.min.min(other.min);
        self.max = self.max.max(other.max);
        self.is_spoilt |= other.is_spoilt;
    }

    fn statistics(&self) -> Option<Statistics> {
        let Self { count, min, max, .. } = *self;
        let sum = self.sum.round();
        (count > 0).then_some(Statistics { count, sum, mean: sum / count as f64, min, max })
    }
}

/// What the values of one [measure](Tally::measure) come to.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Statistics {
    /// How many there are.
    pub count: u64,
    /// Their exact sum, rounded once.
    pub sum: f64,
    /// That sum divided by their count.
    pub mean: f64,
    /// The least.
    pub min: f64,
    /// The greatest.
    pub max: f64,
}

#[derive(Clone, Debug, PartialEq, Eq)]
struct Named {
    name: String,
    figure: Figure,
}

/// Named figures that gateways can add up in any order.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Tally {
    /// By name.
    figures: Vec<Named>,
}

impl Tally {
    /// Adds to a sum, which wraps around.
    #[inline]
    pub fn add(&mut self, name: &str, amount: impl Into<i64>) {
        let amount = amount.into();
        match self.figure_mut(name) {
            Some(Figure::Sum(sum)) => *sum = sum.wrapping_add(amount),
            _ => self.include(name, &Figure::Sum(amount)),
        }
    }

    /// Raises a maximum.
    pub fn max(&mut self, name: &str, value: impl Into<i64>) {
        self.include(name, &Figure::Max(value.into()));
    }

    /// Adds a value to a *measure*, which keeps the [`Statistics`] of its values. They must be finite.
    #[inline]
    pub fn measure(&mut self, name: &str, value: impl Into<f64>) {
        match self.figure_mut(name) {
            Some(Figure::Measure(measure)) => measure.add(value.into()),
            _ => self.start_measure(name, value.into()),
        }
    }

    /// A sum or a maximum, or 0 if it was never touched.
    pub fn get(&self, name: &str) -> i64 {
        self.figure(name).and_then(Figure::whole_number).unwrap_or(0)
    }

    /// The statistics of a measure, if it has any values.
    pub fn statistics(&self, name: &str) -> Option<Statistics> {
        match self.figure(name)? {
            Figure::Measure(measure) => measure.statistics(),
            _ => None,
        }
    }

    /// Takes a figure out, so that it is not reported.
    pub fn remove(&mut self, name: &str) -> i64 {
        let removed = self.position(name).ok().map(|at| self.figures.remove(at));
        removed.and_then(|named| named.figure.whole_number()).unwrap_or(0)
    }

    /// The sums and the maxima, by name.
    pub fn iter(&self) -> impl Iterator<Item = (&str, i64)> {
        self.figures.iter().filter_map(|own| Some((own.name.as_str(), own.figure.whole_number()?)))
    }

    /// The statistics of every measure that has finite ones.
    pub(crate) fn all_statistics(&self) -> BTreeMap<String, Statistics> {
        let finite = |own: &Named| {
            let statistics = self.statistics(&own.name)?;
            statistics.sum.is_finite().then(|| (own.name.clone(), statistics))
        };
        self.figures.iter().filter_map(finite).collect()
    }

    fn position(&self, name: &str) -> Result<usize, usize> {
        self.figures.binary_search_by(|own| own.name.as_str().cmp(name))
    }

    fn figure(&self, name: &str) -> Option<&Figure> {
        Some(&self.figures[self.position(name).ok()?].figure)
    }

    #[inline(always)]
    fn figure_mut(&mut self, name: &str) -> Option<&mut Figure> {
        let at = if self.figures.len() <= FEW_NAMES {
            self.figures.iter().position(|own| own.name == name)?
        } else {
            self.position(name).ok()?
        };
        Some(&mut self.figures[at].figure)
    }

    #[cold]
    fn start_measure(&mut self, name: &str, value: f64) {
        let mut measure = Measure::new();
        measure.add(value);
        self.include(name, &Figure::Measure(measure.into()));
    }

    fn include(&mut self, name: &str, figure: &Figure) {
        match self.position(name) {
            Ok(at) => self.figures[at].figure.merge(figure),
            Err(at) => self.figures.insert(at, Named { name: name.into(), figure: figure.clone() }),
        }
    }

    /// Fails if a figure has been used in two ways, or a measure has no finite sum.
    pub(crate) fn check(&self) -> Result<(), String> {
        for Named { name, figure } in &self.figures {
            let fault = match figure {
                Figure::Mixed(_) => "is both a sum and a maximum, or one of those and a measure",
                Figure::Measure(measure) if measure.is_spoilt => "has a value that is not finite",
                Figure::Measure(measure) if measure.sum.round().is_infinite() => "overflows",
                _ => continue,
            };
            return Err(format!("the figure {name:?} {fault}"));
        }
        Ok(())
    }

    pub(crate) fn merge(&mut self, other: &Self) {
        for Named { name, figure } in &other.figures {
            self.include(name, figure);
        }
    }

    /// Starts again. A sum stays, as 0, so that a kind that has died out is still reported.
    pub(crate) fn reset(&mut self) {
        self.figures.retain_mut(|own| {
            let is_sum = matches!(own.figure, Figure::Sum(_));
            own.figure = Figure::Sum(0);
            is_sum
        });
    }
}

impl Serialize for Tally {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_map(self.figures.iter().map(|own| (&own.name, &own.figure)))
    }
}

impl<'de> Deserialize<'de> for Tally {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let by_name = BTreeMap::<String, Figure>::deserialize(deserializer)?;
        let figures = by_name.into_iter().map(|(name, figure)| Named { name, figure });
        Ok(Self { figures: figures.collect() })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn measured(values: &[f64]) -> Tally {
        let mut tally = Tally::default();
        values.iter().for_each(|value| tally.measure("weight", *value));
        tally
    }

    #[test]
    fn a_measure_does_not_depend_on_how_its_values_are_split() {
        let values = [1e16, 0.0, 1.0, -0.0, -1e16, 1.0];
        for split in 0..=values.len() {
            let mut tally = measured(&values[split..]);
            tally.merge(&measured(&values[..split]));
            let expected =
                Statistics { count: 6, sum: 2.0, mean: 2.0 / 6.0, min: -1e16, max: 1e16 };
            assert_eq!(tally.statistics("weight"), Some(expected));
        }
    }

    #[test]
    fn a_value_that_is_not_finite_and_a_name_with_two_uses_are_faults() {
        assert!(measured(&[1.0, f64::NAN]).check().unwrap_err().ends_with("is not finite"));
        assert!(measured(&[f64::MAX; 2]).check().unwrap_err().ends_with("overflows"));
        let mut mixed = measured(&[1.0]);
        mixed.add("weight", 1);
        assert!(mixed.check().unwrap_err().ends_with("and a measure"));
    }
}
