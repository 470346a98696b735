//! Grouped bars with whiskers for the range of the repeats.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::Spread;

const SIZE: (u32, u32) = (960, 320);
/// From Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 5] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
];

pub(crate) struct Chart {
    title: String,
    unit: &'static str,
    groups: Vec<String>,
    series: Vec<String>,
    bars: Vec<(usize, usize, Spread)>,
}

impl Chart {
    pub(crate) fn new(title: impl Into<String>, unit: &'static str) -> Self {
        Self { title: title.into(), unit, groups: Vec::new(), series: Vec::new(), bars: Vec::new() }
    }

    pub(crate) fn bar(&mut self, group: impl ToString, series: impl ToString, value: Spread) {
        let place = |names: &mut Vec<String>, name: String| {
            names.iter().position(|own| *own == name).unwrap_or_else(|| {
                names.push(name);
                names.len() - 1
            })
        };
        let at = (
            place(&mut self.groups, group.to_string()),
            place(&mut self.series, series.to_string()),
        );
        self.bars.push((at.0, at.1, value));
    }
}

pub(super) fn draw(charts: &[Chart]) -> Result<String, Box<dyn std::error::Error>> {
    let (mut svg, panels) = (String::new(), charts.len().max(1));
    let root =
        SVGBackend::with_string(&mut svg, (SIZE.0, SIZE.1 * panels as u32)).into_drawing_area();
    root.fill(&WHITE)?;
    let font = |size| ("sans-serif", size).into_font();
    for (chart, panel) in charts.iter().zip(root.split_evenly((panels, 1))) {
        let top = chart.bars.iter().map(|bar| bar.2.max).fold(f64::MIN_POSITIVE, f64::max) * 1.08;
        let mut plot = ChartBuilder::on(&panel)
            .margin(16)
            .margin_top(44)
            .x_label_area_size(28)
            .y_label_area_size(72)
            .build_cartesian_2d(0.0..chart.groups.len().max(1) as f64, 0.0..top)?;
        plot.configure_mesh()
            .disable_x_mesh()
            .x_labels(0)
            .y_labels(6)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .y_label_formatter(&|value| format!("{}", (value * 1e6).round() / 1e6))
            .label_style(font(15))
            .y_desc(chart.unit)
            .draw()?;
        let width = 0.8 / chart.series.len() as f64;
        for &(group, series, Spread { min, median, max }) in &chart.bars {
            let left = group as f64 + 0.1 + series as f64 * width;
            let (colour, middle) = (COLOURS[series % COLOURS.len()], left + width * 0.47);
            plot.draw_series([Rectangle::new(
                [(left, 0.0), (left + width * 0.94, median)],
                colour.filled(),
            )])?;
            plot.draw_series([PathElement::new([(middle, min), (middle, max)], BLACK)])?;
        }
        for (group, name) in chart.groups.iter().enumerate() {
            let (x, y) = plot.backend_coord(&(group as f64 + 0.5, 0.0));
            root.draw_text(
                name,
                &TextStyle::from(font(15)).pos(Pos::new(HPos::Center, VPos::Top)),
                (x, y + 8),
            )?;
        }
        panel.draw_text(&chart.title, &font(20).into(), (88, 14))?;
        let mut right = SIZE.0 as i32 - 8;
        for (series, name) in
            chart.series.iter().enumerate().rev().filter(|_| chart.series.len() > 1)
        {
            right -= 34 + 7 * name.len() as i32;
            panel.draw(&Rectangle::new(
                [(right, 16), (right + 12, 28)],
                COLOURS[series % COLOURS.len()].filled(),
            ))?;
            panel.draw_text(name, &font(15).into(), (right + 17, 17))?;
        }
    }
    root.present()?;
    drop(root);
    Ok(svg)
}
