//! Plots, as SVG.

use std::ops::Range;
use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use serde_json::{Value, json};

use crate::files::{self, Error, Table};
use crate::picture::Picture;
use crate::stats::{Estimate, figure};

/// Okabe and Ito's colours, which stay apart for colour-blind readers.
const COLOURS: [RGBColor; 8] = [
    RGBColor(0, 114, 178),
    RGBColor(230, 159, 0),
    RGBColor(0, 158, 115),
    RGBColor(213, 94, 0),
    RGBColor(204, 121, 167),
    RGBColor(86, 180, 233),
    RGBColor(0, 0, 0),
    RGBColor(140, 140, 140),
];
const FAULT_TEXT: RGBColor = RGBColor(150, 60, 0);
const FONT: (&str, u32) = ("sans-serif", 16);
const PLOT_SIZE: (u32, u32) = (620, 360);
/// The backend has no fonts to measure text with.
const CHAR_WIDTH: u32 = 8;
const MAX_LABEL_CHARS: usize = 44;
/// A line with more points than this gets no markers.
const MAX_MARKERS: usize = 40;
/// More shaded ranges than this get no names.
const MAX_NAMED_MARKS: usize = 6;

#[derive(Clone, Debug, Default)]
pub struct Chart {
    pub title: String,
    pub x_label: String,
    pub y_label: String,
    /// With these, x is a position among them, and each gets a row of its own.
    pub categories: Vec<String>,
    pub series: Vec<Series>,
    /// Ranges of x to shade, and what to call each.
    pub marks: Vec<(Range<f64>, String)>,
    /// For the y axis of a line chart.
    pub logarithmic: bool,
    /// For the x axis of a line chart with no marks.
    pub logarithmic_x: bool,
}

#[derive(Clone, Debug)]
pub struct Series {
    pub name: String,
    pub points: Vec<(f64, Estimate)>,
}

type Area<'a> = DrawingArea<SVGBackend<'a>, Shift>;
type Drawn = Result<(), DrawingAreaErrorKind<std::io::Error>>;

impl Series {
    /// Single values, with no intervals.
    pub fn plain(name: &str, points: impl IntoIterator<Item = (f64, Option<f64>)>) -> Self {
        let point = |(x, y): (f64, Option<f64>)| Some((x, Estimate::of(&[y?])?));
        Self { name: name.to_owned(), points: points.into_iter().filter_map(point).collect() }
    }
}

/// As SVG has it.
pub(crate) fn colour(position: usize) -> String {
    let RGBColor(red, green, blue) = COLOURS[position % COLOURS.len()];
    format!("#{red:02x}{green:02x}{blue:02x}")
}

/// Also without the characters that XML has no place for.
pub(crate) fn shortened(text: &str, most: usize) -> String {
    let allowed = text.chars().filter(|c| !c.is_control() && !matches!(c, '\u{fffe}' | '\u{ffff}'));
    allowed.take(most).chain((text.chars().count() > most).then_some('…')).collect()
}

fn label(text: &str) -> String {
    shortened(text, MAX_LABEL_CHARS)
}

fn width_of<'a>(labels: impl Iterator<Item = &'a String>) -> u32 {
    labels.map(|text| label(text).chars().count() as u32 * CHAR_WIDTH).max().unwrap_or(0)
}

pub(crate) fn tick(value: &f64) -> String {
    let text = figure((value * 1e6).round() / 1e6 + 0.0);
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').to_owned() } else { text }
}

fn padded(values: impl Iterator<Item = f64>, share: f64) -> Range<f64> {
    let (low, high) =
        values.fold((f64::MAX, f64::MIN), |(low, high), value| (low.min(value), high.max(value)));
    let (low, high) = if low > high { (0.0, 1.0) } else { (low, high) };
    let padding =
        if high - low > high.abs() * 1e-6 { (high - low) * share } else { (high.abs() * 0.1).max(1e-3) };
    (if low >= 0.0 { (low - padding).max(0.0) } else { low - padding })..high + padding
}

impl Chart {
    /// Writes `STEM.svg`, and its numbers as `STEM.csv`.
    pub fn save(&self, folder: &Path, stem: &str) -> Result<(), Error> {
        self.picture(stem).save(folder)
    }

    pub(crate) fn titled_picture(&self) -> Picture {
        self.picture(&files::slug(&self.title))
    }

    pub(crate) fn picture(&self, stem: &str) -> Picture {
        let rows = self.series.iter().flat_map(|series| {
            series.points.iter().map(|&(x, y)| {
                let x = self.categories.get(x as usize).map_or(json!(x), |category| json!(category));
                let place = files::flatten(&json!({ "series": series.name, "x": x }));
                Value::from_iter(place.into_iter().chain(Estimate::cells(Some(y))))
            })
        });
        Picture { stem: stem.to_owned(), svg: self.svg(), numbers: Table::of(rows) }
    }

    pub fn svg(&self) -> String {
        let legend = if self.series.len() > 1 {
            width_of(self.series.iter().map(|series| &series.name)) + 40
        } else {
            0
        };
        let rows = self.categories.len() as u32 * (12 * self.series.len() as u32 + 14);
        let height = if rows > 0 { rows + 100 } else { PLOT_SIZE.1 }.max(60 + 20 * self.series.len() as u32);
        let width = PLOT_SIZE.0 + width_of(self.categories.iter()).saturating_sub(80);
        let mut svg = String::new();
        let drawn = {
            let root = SVGBackend::with_string(&mut svg, (width + legend, height)).into_drawing_area();
            let (plot, side) = root.split_horizontally(width);
            root.fill(&WHITE)
                .and_then(|()| if rows > 0 { self.draw_rows(&plot) } else { self.draw_lines(&plot) })
                .and_then(|()| if legend > 0 { self.draw_legend(&side) } else { Ok(()) })
                .and_then(|()| root.present())
        };
        // Drawing into a string does no I/O, which is all that could fail.
        drawn.map(|()| svg).unwrap_or_default()
    }

    fn coloured(&self) -> impl Iterator<Item = (usize, &Series, RGBColor)> {
        self.series
            .iter()
            .enumerate()
            .map(|(position, series)| (position, series, COLOURS[position % COLOURS.len()]))
    }

    fn value_range(&self) -> Range<f64> {
        let points = self.series.iter().flat_map(|series| &series.points);
        let values = points.flat_map(|(_, y)| [y.low().unwrap_or(y.mean), y.high().unwrap_or(y.mean)]);
        let range = padded(values.map(|value| self.height(value)), 0.08);
        // The names of marks have a strip of their own.
        let named = if self.marks.len() <= MAX_NAMED_MARKS { self.marks.len().min(3) } else { 0 };
        let range = range.start..range.end + (range.end - range.start) * 0.05 * named as f64;
        // At least two powers of ten are in sight, as only those are marked.
        if self.logarithmic { range.start.min(range.end - 2.0)..range.end } else { range }
    }

    fn height(&self, value: f64) -> f64 {
        if self.logarithmic { libm::log10(value) } else { value }
    }

    fn across(&self, value: f64) -> f64 {
        if self.logarithmic_x { libm::log10(value) } else { value }
    }

    fn draw_lines(&self, area: &Area<'_>) -> Drawn {
        let (xs, ys) = (
            padded(self.series.iter().flat_map(|series| &series.points).map(|(x, _)| self.across(*x)), 0.03),
            self.value_range(),
        );
        let mut builder = ChartBuilder::on(area);
        builder
            .caption(&self.title, (FONT.0, 19))
            .margin(10)
            .margin_right(20)
            .x_label_area_size(42)
            .y_label_area_size(76);
        let mut chart = builder.build_cartesian_2d(xs.clone(), ys.clone())?;
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0).bold_line_style(BLACK.mix(0.1)).label_style(FONT).x_labels(8).y_labels(8);
        let value_at =
            |height: &f64| tick(&if self.logarithmic { libm::pow(10.0, *height) } else { *height });
        if self.logarithmic {
            mesh.y_labels((ys.end - ys.start) as usize + 1);
        }
        let position_at = |x: &f64| tick(&if self.logarithmic_x { libm::pow(10.0, *x) } else { *x });
        if self.logarithmic_x {
            mesh.x_labels((xs.end - xs.start) as usize + 2);
        }
        mesh.x_label_formatter(&position_at)
            .y_label_formatter(&value_at)
            .x_desc(label(&self.x_label))
            .y_desc(label(&self.y_label))
            .draw()?;
        let least = (xs.end - xs.start) / 300.0;
        let visible = self.marks.iter().filter(|(mark, _)| mark.end >= xs.start && mark.start <= xs.end);
        for (position, (mark, name)) in visible.enumerate() {
            let (from, to) = (mark.start.max(xs.start), mark.end.max(mark.start + least).min(xs.end));
            chart.draw_series([Rectangle::new(
                [(from, ys.start), (to, ys.end)],
                COLOURS[3].mix(0.18).filled(),
            )])?;
            if self.marks.len() <= MAX_NAMED_MARKS {
                let late = from > xs.start + (xs.end - xs.start) * 0.7;
                let (side, (x, y)) = (
                    if late { HPos::Right } else { HPos::Left },
                    chart.backend_coord(&(if late { to } else { from }, ys.end)),
                );
                let style = TextStyle::from((FONT.0, 14)).color(&FAULT_TEXT).pos(Pos::new(side, VPos::Top));
                area.draw_text(
                    &shortened(name, 36),
                    &style,
                    (x + if late { -3 } else { 3 }, y + 2 + 13 * (position % 3) as i32),
                )?;
            }
        }
        for (_, series, colour) in self.coloured() {
            chart.draw_series(LineSeries::new(
                series.points.iter().map(|&(x, y)| (self.across(x), self.height(y.mean))),
                colour.stroke_width(2),
            ))?;
            let marked = || series.points.iter().filter(|_| series.points.len() <= MAX_MARKERS);
            chart.draw_series(marked().filter_map(|&(x, y)| {
                Some(PathElement::new([(self.across(x), y.low()?), (self.across(x), y.high()?)], colour))
            }))?;
            chart.draw_series(
                marked()
                    .map(|&(x, y)| Circle::new((self.across(x), self.height(y.mean)), 3, colour.filled())),
            )?;
        }
        Ok(())
    }

    /// Categories run down the side, where long names have room.
    fn draw_rows(&self, area: &Area<'_>) -> Drawn {
        let (values, rows) = (self.value_range(), self.categories.len() as f64);
        let mut builder = ChartBuilder::on(area);
        builder.caption(&self.title, (FONT.0, 19)).margin(10).margin_right(24).x_label_area_size(42);
        let mut chart = builder
            .y_label_area_size(width_of(self.categories.iter()) + 10)
            .build_cartesian_2d(values.clone(), 0.0..rows)?;
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0)
            .bold_line_style(BLACK.mix(0.1))
            .label_style(FONT)
            .x_labels(7)
            .y_labels(0)
            .disable_y_mesh();
        mesh.x_label_formatter(&tick).x_desc(label(&self.y_label)).draw()?;
        for (row, category) in self.categories.iter().enumerate() {
            let top = rows - row as f64;
            chart
                .draw_series([PathElement::new([(values.start, top), (values.end, top)], BLACK.mix(0.1))])?;
            let (x, y) = chart.backend_coord(&(values.start, top - 0.5));
            area.draw_text(
                &label(category),
                &TextStyle::from(FONT).pos(Pos::new(HPos::Right, VPos::Center)),
                (x - 8, y),
            )?;
        }
        for (position, series, colour) in self.coloured() {
            let at = |row: f64| rows - row - (position as f64 + 1.0) / (self.series.len() as f64 + 1.0);
            let bar = |&(row, y): &(f64, Estimate)| {
                Some(PathElement::new([(y.low()?, at(row)), (y.high()?, at(row))], colour.stroke_width(2)))
            };
            chart.draw_series(series.points.iter().filter_map(bar))?;
            chart.draw_series(
                series.points.iter().map(|&(row, y)| Circle::new((y.mean, at(row)), 4, colour.filled())),
            )?;
        }
        Ok(())
    }

    fn draw_legend(&self, area: &Area<'_>) -> Drawn {
        for (position, series, colour) in self.coloured() {
            let y = 50 + 20 * position as i32;
            area.draw(&Rectangle::new([(0, y - 3), (18, y + 3)], colour.filled()))?;
            area.draw_text(
                &label(&series.name),
                &TextStyle::from(FONT).pos(Pos::new(HPos::Left, VPos::Center)),
                (24, y),
            )?;
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_stay_text() {
        let series = |name| Series::plain(name, [(0.0, Some(1.0))]);
        let svg = Chart {
            categories: vec!["<b>".into()],
            series: vec![series("<script>"), series("a&b")],
            ..Chart::default()
        }
        .svg();
        assert!(
            svg.contains("&lt;script&gt;") && svg.contains("&lt;b&gt;") && svg.contains("a&amp;b"),
            "{svg}"
        );
    }

    #[test]
    fn a_chart_of_nothing_or_of_one_value_is_drawn() {
        for points in [vec![], vec![(0.0, Some(0.0))], vec![(1.0, Some(5.0)), (2.0, Some(5.0))]] {
            assert!(
                Chart { series: vec![Series::plain("", points)], ..Chart::default() }
                    .svg()
                    .ends_with("</svg>\n")
            );
        }
    }
}
