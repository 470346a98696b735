//! Draws bar charts as SVG, one below the other.
//!
//! A *group* is a place on the horizontal axis, and a *series* is a colour. Each bar is one series in
//! one group. Its height is the median of the repeats, and its whisker is their range.

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::Spread;

const WIDTH: u32 = 960;
const HEIGHT: u32 = 320;
/// From Okabe and Ito's palette, which colour-blind readers can tell apart.
const COLOURS: [RGBColor; 5] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
];

type Panel<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn<T> = Result<T, Box<dyn std::error::Error>>;

pub(crate) struct Chart {
    title: String,
    unit: &'static str,
    groups: Vec<String>,
    series: Vec<String>,
    bars: Vec<Bar>,
}

/// Its group and its series are positions in the chart's lists.
struct Bar {
    group: usize,
    series: usize,
    value: Spread,
}

/// The position of a name in a list, to which it is added if it is new.
fn position_in(names: &mut Vec<String>, name: String) -> usize {
    if let Some(known) = names.iter().position(|own| *own == name) {
        return known;
    }
    names.push(name);
    names.len() - 1
}

fn colour(series: usize) -> RGBColor {
    COLOURS[series % COLOURS.len()]
}

fn font(size: u32) -> FontDesc<'static> {
    ("sans-serif", size).into_font()
}

impl Chart {
    pub(crate) fn new(title: impl Into<String>, unit: &'static str) -> Self {
        Self { title: title.into(), unit, groups: Vec::new(), series: Vec::new(), bars: Vec::new() }
    }

    pub(crate) fn bar(&mut self, group: impl ToString, series: impl ToString, value: Spread) {
        let group = position_in(&mut self.groups, group.to_string());
        let series = position_in(&mut self.series, series.to_string());
        self.bars.push(Bar { group, series, value });
    }

    /// Draws the axes, the bars and the groups' names. `page` is the area that holds all panels.
    fn draw_plot(&self, panel: &Panel<'_>, page: &Panel<'_>) -> Drawn<()> {
        let highest = self.bars.iter().map(|bar| bar.value.max).fold(f64::MIN_POSITIVE, f64::max);
        let mut plot = ChartBuilder::on(panel)
            .margin(16)
            .margin_top(44)
            .x_label_area_size(28)
            .y_label_area_size(72)
            .build_cartesian_2d(0.0..self.groups.len().max(1) as f64, 0.0..highest * 1.08)?;
        plot.configure_mesh()
            .disable_x_mesh()
            .x_labels(0)
            .y_labels(6)
            .max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .y_label_formatter(&|value| format!("{}", (value * 1e6).round() / 1e6))
            .label_style(font(15))
            .y_desc(self.unit)
            .draw()?;
        let width = 0.8 / self.series.len() as f64;
        for &Bar { group, series, value } in &self.bars {
            let left = group as f64 + 0.1 + series as f64 * width;
            let corners = [(left, 0.0), (left + width * 0.94, value.median)];
            plot.draw_series([Rectangle::new(corners, colour(series).filled())])?;
            let middle = left + width * 0.47;
            let whisker = [(middle, value.min), (middle, value.max)];
            plot.draw_series([PathElement::new(whisker, BLACK)])?;
        }
        let centred = TextStyle::from(font(15)).pos(Pos::new(HPos::Center, VPos::Top));
        for (group, name) in self.groups.iter().enumerate() {
            let (x, y) = plot.backend_coord(&(group as f64 + 0.5, 0.0));
            page.draw_text(name, &centred, (x, y + 8))?;
        }
        Ok(())
    }

    /// Names the series along the top, from the right.
    fn draw_legend(&self, panel: &Panel<'_>) -> Drawn<()> {
        let mut left = WIDTH as i32 - 8;
        for (series, name) in self.series.iter().enumerate().rev() {
            left -= 34 + 7 * name.len() as i32;
            panel.draw(&Rectangle::new([(left, 16), (left + 12, 28)], colour(series).filled()))?;
            panel.draw_text(name, &font(15).into(), (left + 17, 17))?;
        }
        Ok(())
    }
}

pub(super) fn draw(charts: &[Chart]) -> Drawn<String> {
    let mut svg = String::new();
    let panels = charts.len().max(1);
    let page =
        SVGBackend::with_string(&mut svg, (WIDTH, HEIGHT * panels as u32)).into_drawing_area();
    page.fill(&WHITE)?;
    for (chart, panel) in charts.iter().zip(page.split_evenly((panels, 1))) {
        chart.draw_plot(&panel, &page)?;
        panel.draw_text(&chart.title, &font(20).into(), (88, 14))?;
        if chart.series.len() > 1 {
            chart.draw_legend(&panel)?;
        }
    }
    page.present()?;
    drop(page);
    Ok(svg)
}
