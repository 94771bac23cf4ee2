//! How series are told apart: by colour, and in grey print by their dashes and markers.

use plotters::element::DashedPathElement;
use plotters::prelude::*;

use super::{Area, Drawn};

type Pixel = (i32, i32);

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
/// The lengths of a dash and a gap.
const DASHES: [Option<(u32, u32)>; 3] = [None, Some((9, 5)), Some((3, 4))];
/// The corners of each marker. One with none is a circle. Each comes filled, and then hollow.
const MARKERS: [&[Pixel]; 5] = [
    &[],
    &[(-4, -4), (4, -4), (4, 4), (-4, 4)],
    &[(0, -6), (5, 4), (-5, 4)],
    &[(0, -6), (5, 0), (0, 6), (-5, 0)],
    &[(0, 6), (5, -4), (-5, -4)],
];

/// That of the series at this position. The first thirty differ without their colours.
#[derive(Clone, Copy)]
pub(super) struct Look(pub(super) usize);

/// As SVG has it.
pub(crate) fn colour(position: usize) -> String {
    let RGBColor(red, green, blue) = Look(position).colour();
    format!("#{red:02x}{green:02x}{blue:02x}")
}

impl Look {
    pub(super) fn colour(self) -> RGBColor {
        COLOURS[self.0 % COLOURS.len()]
    }

    pub(super) fn draw_line(self, area: &Area<'_>, points: Vec<Pixel>) -> Drawn {
        let style = self.colour().stroke_width(2);
        match DASHES[self.0 % DASHES.len()] {
            None => area.draw(&PathElement::new(points, style)),
            Some((dash, gap)) => area.draw(&DashedPathElement::new(points, dash, gap, style)),
        }
    }

    pub(super) fn draw_marker(self, area: &Area<'_>, (x, y): Pixel) -> Drawn {
        let is_hollow = self.0 / MARKERS.len() % 2 == 1;
        let (fill, edge) =
            (if is_hollow { WHITE } else { self.colour() }.filled(), self.colour().stroke_width(1));
        let corners = Vec::from_iter(MARKERS[self.0 % MARKERS.len()].iter().map(|(dx, dy)| (x + dx, y + dy)));
        let Some(&first) = corners.first() else {
            return [fill, edge].into_iter().try_for_each(|style| area.draw(&Circle::new((x, y), 4, style)));
        };
        area.draw(&Polygon::new(corners.clone(), fill))?;
        area.draw(&PathElement::new([corners, vec![first]].concat(), edge))
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use super::*;

    #[test]
    fn thirty_series_differ_in_grey_print() {
        let in_grey = |position| {
            let mut svg = String::new();
            let area = SVGBackend::with_string(&mut svg, (60, 20)).into_drawing_area();
            Look(position).draw_line(&area, vec![(0, 10), (60, 10)]).unwrap();
            Look(position).draw_marker(&area, (30, 10)).unwrap();
            drop(area);
            svg.to_lowercase().replace(&colour(position), "grey")
        };
        assert_eq!((0..30).map(in_grey).collect::<BTreeSet<_>>().len(), 30);
    }
}
