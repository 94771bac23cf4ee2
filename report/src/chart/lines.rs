//! A chart of lines, with their intervals and any shaded ranges.

use plotters::prelude::*;
use plotters::style::text_anchor::{HPos, Pos, VPos};

use super::{Area, Axis, Chart, Drawn, FONT, Look, label, shortened};

const FAULT_TEXT: RGBColor = RGBColor(150, 60, 0);
/// More shaded ranges than this get no names.
const MAX_NAMED_MARKS: usize = 6;
/// Half the width of the ends of an interval's bar.
const WHISKER: i32 = 3;

impl Chart {
    pub(super) fn draw_lines(&self, area: &Area<'_>) -> Drawn {
        // The names of marks have a strip of their own.
        let named = if self.marks.len() <= MAX_NAMED_MARKS { self.marks.len().min(3) } else { 0 };
        let xs = Axis::around(self.points().map(|(x, _)| *x), 0.03, self.logarithmic_x);
        let ys = self.value_axis().stretched(0.06 * named as f64);
        let mut builder = self.builder(area);
        let mut chart = builder.y_label_area_size(76).build_cartesian_2d(xs, ys)?;
        let mut mesh = chart.configure_mesh();
        mesh.max_light_lines(0).bold_line_style(BLACK.mix(0.1)).label_style(FONT).x_labels(7).y_labels(7);
        mesh.x_desc(label(&self.x_label)).y_desc(label(&self.y_label)).draw()?;
        let at = |x: f64, y: f64| chart.backend_coord(&(x, y));
        self.draw_marks(area, (xs, ys), at)?;
        for (position, series) in self.series.iter().enumerate() {
            let (look, colour) = (Look(position), Look(position).colour());
            let intervals =
                series.points.iter().filter_map(|&(x, y)| Some((at(x, y.low()?), at(x, y.high()?))));
            if self.bands {
                let (low, high): (Vec<_>, Vec<_>) = intervals.unzip();
                let outline = Vec::from_iter(low.into_iter().chain(high.into_iter().rev()));
                area.draw(&Polygon::new(outline, colour.mix(0.18).filled()))?;
            } else if self.has_markers(series) {
                for ((x, low), (_, high)) in intervals {
                    let end = |y| [(x - WHISKER, y), (x + WHISKER, y), (x, y)];
                    let bar = end(low).into_iter().chain(end(high).into_iter().rev());
                    area.draw(&PathElement::new(Vec::from_iter(bar), colour))?;
                }
            }
            let points = Vec::from_iter(series.points.iter().map(|&(x, y)| at(x, y.mean)));
            look.draw_line(area, points.clone())?;
            if self.has_markers(series) {
                points.into_iter().try_for_each(|point| look.draw_marker(area, point))?;
            }
        }
        Ok(())
    }

    fn draw_marks(
        &self,
        area: &Area<'_>,
        (xs, ys): (Axis, Axis),
        at: impl Fn(f64, f64) -> (i32, i32),
    ) -> Drawn {
        let visible = self.marks.iter().filter(|(mark, _)| mark.end >= xs.low && mark.start <= xs.high);
        for (position, (mark, name)) in visible.enumerate() {
            let ((left, top), (right, bottom)) = (at(mark.start, ys.high), at(mark.end, ys.low));
            let shade = Look(3).colour().mix(0.18).filled();
            area.draw(&Rectangle::new([(left, top), (right.max(left + 2), bottom)], shade))?;
            if self.marks.len() <= MAX_NAMED_MARKS {
                let is_late = mark.start > xs.low + (xs.high - xs.low) * 0.7;
                let (side, x) = if is_late { (HPos::Right, right - 3) } else { (HPos::Left, left + 3) };
                let style = TextStyle::from((FONT.0, 14)).color(&FAULT_TEXT).pos(Pos::new(side, VPos::Top));
                area.draw_text(&shortened(name, 36), &style, (x, top + 2 + 13 * (position % 3) as i32))?;
            }
        }
        Ok(())
    }
}
