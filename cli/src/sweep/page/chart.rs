//! Draws one number against one key, as SVG.
//!
//! If all of the key's values are numbers, they lie on a scale and are joined by lines. Other values are
//! evenly spaced, and are not joined.

use std::error::Error;
use std::ops::Range;

use plotters::prelude::*;

use super::estimate::Estimate;

const SIZE: (u32, u32) = (440, 320);
const FONT: &str = "sans-serif";
/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [RGBColor; 6] = [
    RGBColor(0, 114, 178),
    RGBColor(213, 94, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(230, 159, 0),
    RGBColor(86, 180, 233),
];
/// How far apart the lines' points are drawn, as a share of the width, so that their intervals show.
const DODGE: f64 = 0.008;
const LEGEND_ROW: u32 = 16;

pub(super) struct Chart<'a> {
    pub title: &'a str,
    pub key: &'a str,
    pub values: &'a [&'a str],
    pub series: Vec<Series<'a>>,
}

pub(super) struct Series<'a> {
    pub label: &'a str,
    /// One for each of the key's values.
    pub estimates: Vec<Option<Estimate>>,
}

/// The range of some numbers, with a margin.
fn span(numbers: impl Iterator<Item = f64> + Clone, margin: f64) -> Range<f64> {
    let least = numbers.clone().reduce(f64::min).unwrap_or(0.0);
    let most = numbers.reduce(f64::max).unwrap_or(0.0);
    let margin = if most - least > most.abs() * 1e-9 {
        (most - least) * margin
    } else {
        most.abs().max(10.0) / 10.0
    };
    least - margin..most + margin
}

/// A tick's number, without the error of its binary fraction.
fn tick(number: &f64) -> String {
    let rounded: f64 = format!("{number:.9e}").parse().unwrap_or(*number);
    if rounded == 0.0 || (1e-4..1e9).contains(&rounded.abs()) {
        (rounded + 0.0).to_string()
    } else {
        format!("{rounded:e}")
    }
}

impl Chart<'_> {
    pub(super) fn draw(&self) -> Result<String, Box<dyn Error>> {
        let mut svg = String::new();
        let legend_rows = if self.series.len() > 1 { self.series.len() as u32 } else { 0 };
        let size = (SIZE.0, SIZE.1 + legend_rows * LEGEND_ROW);
        let whole = SVGBackend::with_string(&mut svg, size).into_drawing_area();
        let (plot, legend) = whole.split_vertically(SIZE.1);
        self.plot(&plot)?;
        for (row, (series, colour)) in (0..legend_rows).zip(self.series.iter().zip(COLOURS)) {
            let y = (row * LEGEND_ROW) as i32;
            legend.draw(&Circle::new((80, y + 6), 4, colour.filled()))?;
            legend.draw(&Text::new(series.label, (90, y), (FONT, 15)))?;
        }
        whole.present()?;
        drop((whole, plot, legend));
        Ok(svg)
    }

    fn plot(
        &self,
        area: &DrawingArea<SVGBackend<'_>, plotters::coord::Shift>,
    ) -> Result<(), Box<dyn Error>> {
        let as_number =
            |value: &&str| value.parse::<f64>().ok().filter(|number| number.abs() < 1e100);
        let numbers: Option<Vec<f64>> = self.values.iter().map(as_number).collect();
        let is_scale = numbers.is_some();
        let places =
            numbers.unwrap_or_else(|| (0..self.values.len()).map(|at| at as f64).collect());
        let across = if is_scale {
            span(places.iter().copied(), 0.06)
        } else {
            -0.5..places.len() as f64 - 0.5
        };
        let estimates = self.series.iter().flat_map(|series| series.estimates.iter().flatten());
        let ends = estimates
            .flat_map(|own| [-1.0, 1.0].map(|side| own.mean + side * own.margin.unwrap_or(0.0)));
        let dodge = (across.end - across.start) * DODGE;

        let mut chart = ChartBuilder::on(area)
            .caption(self.title, (FONT, 19))
            .margin(10)
            .x_label_area_size(40)
            .y_label_area_size(64)
            .build_cartesian_2d(across, span(ends, 0.06))?;
        let label = |x: &f64| match self.values.get(x.round() as usize) {
            _ if is_scale => tick(x),
            Some(value) if x.fract() == 0.0 => {
                if value.is_empty() { "as given" } else { value }.to_string()
            }
            _ => String::new(),
        };
        chart
            .configure_mesh()
            .disable_x_mesh()
            .max_light_lines(0)
            .bold_line_style(RGBColor(225, 225, 225))
            .label_style((FONT, 15))
            .x_desc(self.key)
            .x_labels(if is_scale { 7 } else { (places.len() + 1).min(12) })
            .y_labels(6)
            .x_label_formatter(&label)
            .y_label_formatter(&tick)
            .draw()?;

        for (number, (series, colour)) in self.series.iter().zip(COLOURS).enumerate() {
            let shift = dodge * (number as f64 - (self.series.len() - 1) as f64 / 2.0);
            let placed = places.iter().zip(&series.estimates);
            let mut points: Vec<_> =
                placed.filter_map(|(x, estimate)| Some((x + shift, (*estimate)?))).collect();
            points.sort_by(|(a, _), (b, _)| a.total_cmp(b));
            if is_scale {
                chart.draw_series(LineSeries::new(
                    points.iter().map(|(x, own)| (*x, own.mean)),
                    colour,
                ))?;
            }
            for (x, Estimate { mean, margin }) in points {
                let margin = margin.unwrap_or(0.0);
                let interval = PathElement::new(
                    [(x, mean - margin), (x, mean + margin)],
                    colour.stroke_width(2),
                );
                chart.plotting_area().draw(&interval)?;
                chart.plotting_area().draw(&Circle::new((x, mean), 3, colour.filled()))?;
            }
        }
        Ok(())
    }
}
