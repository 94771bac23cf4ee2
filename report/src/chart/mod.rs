//! Plots, as SVG.

mod axis;
mod lines;
mod look;

use std::ops::Range;
use std::path::Path;

use plotters::coord::Shift;
use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};
use serde_json::{Value, json};

use self::axis::Axis;
pub(crate) use self::axis::spans_decades;
use self::look::Look;
pub(crate) use self::look::colour;
use crate::files::{self, Error, Table};
use crate::picture::Picture;
use crate::stats::Estimate;

const FONT: (&str, u32) = ("sans-serif", 18);
const PLOT_SIZE: (u32, u32) = (560, 340);
/// Of a line and its marker in the legend.
const KEY_WIDTH: u32 = 48;
/// The backend has no fonts to measure text with.
const CHAR_WIDTH: u32 = 8;
const MAX_LABEL_CHARS: usize = 44;
/// A line with more points than this gets no markers.
const MAX_MARKERS: usize = 40;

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
    /// For the axis of the values.
    pub logarithmic: bool,
    pub logarithmic_x: bool,
    /// Intervals are drawn as a band round each line, and not as bars.
    pub bands: bool,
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
    if (1e-12..1e-3).contains(&value.abs()) || value.abs() >= 1e7 {
        return format!("{:e}", format!("{value:.5e}").parse().unwrap_or(*value));
    }
    let text = format!("{:.6}", (value * 1e6).round() / 1e6 + 0.0);
    if text.contains('.') { text.trim_end_matches('0').trim_end_matches('.').to_owned() } else { text }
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
        let rows = self.categories.len() as u32 * (12 * self.series.len() as u32 + 14);
        let height = if rows > 0 { rows + 100 } else { PLOT_SIZE.1 };
        let width = PLOT_SIZE.0 + width_of(self.categories.iter()).saturating_sub(140);
        let entry = width_of(self.series.iter().map(|series| &series.name)) + KEY_WIDTH + 20;
        let columns = ((width - 20) / entry).max(1);
        let legend =
            if self.series.len() > 1 { (self.series.len() as u32).div_ceil(columns) * 22 + 8 } else { 0 };
        let mut svg = String::new();
        let drawn = {
            let root = SVGBackend::with_string(&mut svg, (width, height + legend)).into_drawing_area();
            let (plot, below) = root.split_vertically(height);
            root.fill(&WHITE)
                .and_then(|()| if rows > 0 { self.draw_rows(&plot) } else { self.draw_lines(&plot) })
                .and_then(|()| if legend > 0 { self.draw_legend(&below, columns, entry) } else { Ok(()) })
                .and_then(|()| root.present())
        };
        // Drawing into a string does no I/O, which is all that could fail.
        drawn.map(|()| svg).unwrap_or_default()
    }

    fn points(&self) -> impl Iterator<Item = &(f64, Estimate)> + Clone {
        self.series.iter().flat_map(|series| &series.points)
    }

    fn value_axis(&self) -> Axis {
        let ends = self.points().flat_map(|(_, y)| [Some(y.mean), y.low(), y.high()]).flatten();
        // An interval may reach below zero, where no value can be. It is cut off there.
        let least = self.points().map(|(_, y)| y.mean).fold(f64::MAX, f64::min);
        let floor = if self.logarithmic {
            least / 2.0
        } else if least >= 0.0 {
            0.0
        } else {
            f64::MIN
        };
        Axis::around(ends.map(|end| end.max(floor)), 0.08, self.logarithmic)
    }

    fn builder<'a, 'b>(&'a self, area: &'a Area<'b>) -> ChartBuilder<'a, 'a, SVGBackend<'b>> {
        let mut builder = ChartBuilder::on(area);
        if !self.title.is_empty() {
            builder.caption(&self.title, (FONT.0, 21));
        }
        builder.margin(10).margin_right(24).x_label_area_size(46);
        builder
    }

    /// Categories run down the side, where long names have room.
    fn draw_rows(&self, area: &Area<'_>) -> Drawn {
        let (values, rows) = (self.value_axis(), self.categories.len() as f64);
        let mut builder = self.builder(area);
        let mut chart = builder
            .y_label_area_size(width_of(self.categories.iter()) + 10)
            .build_cartesian_2d(values, 0.0..rows)?;
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0).bold_line_style(BLACK.mix(0.1)).label_style(FONT).x_labels(6).y_labels(0);
        mesh.disable_y_mesh().x_desc(label(&self.y_label)).draw()?;
        for (row, category) in self.categories.iter().enumerate() {
            let top = rows - row as f64;
            chart.draw_series([PathElement::new([(values.low, top), (values.high, top)], BLACK.mix(0.1))])?;
            let (x, y) = chart.backend_coord(&(values.low, top - 0.5));
            let style = TextStyle::from(FONT).pos(Pos::new(HPos::Right, VPos::Center));
            area.draw_text(&label(category), &style, (x - 8, y))?;
        }
        for (position, series) in self.series.iter().enumerate() {
            let (look, down) = (Look(position), (position as f64 + 1.0) / (self.series.len() as f64 + 1.0));
            for &(row, y) in &series.points {
                let at = |value: f64| chart.backend_coord(&(value, rows - row - down));
                if let Some((low, high)) = y.low().zip(y.high()) {
                    area.draw(&PathElement::new([at(low), at(high)], look.colour().stroke_width(2)))?;
                }
                look.draw_marker(area, at(y.mean))?;
            }
        }
        Ok(())
    }

    fn draw_legend(&self, area: &Area<'_>, columns: u32, entry: u32) -> Drawn {
        let left =
            area.dim_in_pixel().0.saturating_sub(entry * columns.min(self.series.len() as u32)) / 2 + 10;
        for (position, series) in (0..).zip(&self.series) {
            let (x, y) = ((left + position % columns * entry) as i32, (12 + position / columns * 22) as i32);
            let (look, end) = (Look(position as usize), x + KEY_WIDTH as i32 - 6);
            if self.categories.is_empty() {
                look.draw_line(area, vec![(x, y), (end, y)])?;
            }
            if self.has_markers(series) {
                look.draw_marker(area, ((x + end) / 2, y))?;
            }
            let style = TextStyle::from(FONT).pos(Pos::new(HPos::Left, VPos::Center));
            area.draw_text(&label(&series.name), &style, (end + 6, y))?;
        }
        Ok(())
    }

    fn has_markers(&self, series: &Series) -> bool {
        !self.categories.is_empty()
            || series.points.len() == 1
            || (series.points.len() <= MAX_MARKERS && !self.bands)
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
    fn a_logarithmic_axis_is_marked_at_round_values() {
        let series = vec![Series::plain("", [(10.0, Some(1.0)), (3000.0, Some(2.0)), (1e5, Some(3.0))])];
        let svg = Chart { series, logarithmic_x: true, ..Chart::default() }.svg();
        assert!(
            ["10", "100", "1000", "10000", "100000"].iter().all(|tick| svg.contains(&format!("\n{tick}\n"))),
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
