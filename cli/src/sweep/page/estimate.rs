//! An *estimate* is the mean of a sample, with the 95% confidence interval of Student's t.

use std::fmt;

/// The 97.5% quantiles of t, for 1 to 10 degrees of freedom.
const FEW_DEGREES: [f64; 10] =
    [12.706, 4.303, 3.182, 2.776, 2.571, 2.447, 2.365, 2.306, 2.262, 2.228];

#[derive(Clone, Copy)]
pub(super) struct Estimate {
    pub mean: f64,
    /// Half the interval's width. A single value has none.
    pub margin: Option<f64>,
}

impl Estimate {
    /// An empty sample has none.
    pub(super) fn of(sample: &[f64]) -> Option<Self> {
        let degrees = sample.len().checked_sub(1)?;
        let size = sample.len() as f64;
        let mean = sample.iter().sum::<f64>() / size;
        let squares: f64 = sample.iter().map(|value| (value - mean).powi(2)).sum();
        let margin =
            (degrees > 0).then(|| quantile(degrees) * (squares / degrees as f64 / size).sqrt());
        (mean + margin.unwrap_or(0.0)).is_finite().then_some(Self { mean, margin })
    }
}

/// Past the table, it is the first terms of Fisher's expansion around the normal quantile.
fn quantile(degrees: usize) -> f64 {
    let n = degrees as f64;
    let expansion = 1.959_964 + 2.372_3 / n + 2.822_5 / n.powi(2) + 2.555_8 / n.powi(3);
    FEW_DEGREES.get(degrees - 1).copied().unwrap_or(expansion)
}

/// It has as many decimals as show two digits of the margin, or four of a mean with no margin.
impl fmt::Display for Estimate {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let decimals_for = |value: f64, digits: f64| {
            (digits - 1.0 - value.log10().floor()).clamp(0.0, 12.0) as usize
        };
        let mean = self.mean;
        match self.margin {
            Some(margin) if margin > mean.abs() * 1e-12 => {
                let decimals = decimals_for(margin, 2.0);
                write!(f, "{mean:.decimals$} ± {margin:.decimals$}")
            }
            _ if mean.fract() == 0.0 => write!(f, "{mean}"),
            _ => write!(f, "{mean:.*}", decimals_for(mean.abs(), 4.0)),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_quantiles_are_those_of_the_published_tables() {
        for (degrees, published) in [(11, 2.201), (19, 2.093), (30, 2.042), (120, 1.980)] {
            assert!((quantile(degrees) - published).abs() < 0.0006, "{degrees}");
        }
    }

    #[test]
    fn an_estimate_shows_the_digits_that_its_margin_bears() {
        let text = |sample: &[f64]| Estimate::of(sample).map(|estimate| estimate.to_string());
        assert_eq!(text(&[2.0, 4.0, 4.0, 4.0, 5.0, 5.0, 7.0, 9.0]).unwrap(), "5.0 ± 1.8");
        assert_eq!(text(&[1000.0, 1100.0]).unwrap(), "1050 ± 635");
        assert_eq!(text(&[0.1, 0.1, 0.1]).unwrap(), "0.1000");
        assert_eq!((text(&[7.0]).unwrap(), text(&[])), ("7".into(), None));
    }
}
