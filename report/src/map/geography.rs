//! Places nodes where they are, with north at the top.

use std::collections::BTreeMap;

use cachenet_scenario::topology::Position;

use super::layout::Point;

const ROUNDS: usize = 60;
/// The legend needs it.
const MIN_WIDTH: f64 = 680.0;
/// Points that are pushed apart from one spot spread evenly, if each leaves at this angle to the one before.
const GOLDEN_ANGLE: f64 = 2.399_963;

/// As east and north on a flat map. Of a file with both kinds of position, those on the Earth are taken.
pub(super) fn project(positions: &BTreeMap<String, Position>) -> BTreeMap<String, Point> {
    let on_earth = positions.iter().filter_map(|(name, position)| match *position {
        Position::Earth(latitude, longitude) => Some((name, latitude, longitude.rem_euclid(360.0))),
        Position::Plane(..) => None,
    });
    let mut longitudes = Vec::from_iter(on_earth.clone().map(|(.., longitude)| longitude));
    longitudes.sort_by(f64::total_cmp);
    let Some(&last) = longitudes.last() else {
        let flat =
            |(name, &(Position::Earth(y, x) | Position::Plane(x, y))): (&String, _)| (name.clone(), [x, y]);
        return positions
            .iter()
            .map(flat)
            .filter(|(_, point)| point.iter().all(|it| it.abs() < 1e15))
            .collect();
    };
    // The map is cut open where the nodes leave the widest gap, so that a network across the Pacific stays whole.
    let gaps = [last - 360.0].into_iter().chain(longitudes.iter().copied()).zip(&longitudes);
    let west = gaps.max_by(|a, b| (a.1 - a.0).total_cmp(&(b.1 - b.0))).map_or(0.0, |(_, east)| *east);
    let middle = on_earth.clone().map(|(_, latitude, _)| latitude).sum::<f64>() / longitudes.len() as f64;
    let (narrowing, rounded) = (libm::cos(middle.to_radians()), |value: f64| (value * 1e6).round() / 1e6);
    let place = |(name, latitude, longitude): (&String, f64, f64)| {
        (name.clone(), [(longitude - west).rem_euclid(360.0) * narrowing, latitude].map(rounded))
    };
    on_earth.map(place).collect()
}

/// Within a box of this size, or a smaller one, whose size is also given. Nodes keep `room` between their centres.
/// `None` unless most nodes have a position.
pub(super) fn place(
    known: &[Option<Point>],
    links: &[(usize, usize)],
    size: Point,
    room: f64,
) -> Option<(Vec<Point>, Point)> {
    let range = |axis: usize| {
        known
            .iter()
            .flatten()
            .fold((f64::MAX, f64::MIN), |(low, high), it| (low.min(it[axis]), high.max(it[axis])))
    };
    let ((west, east), (south, north)) = (range(0), range(1));
    let scale = (size[0] / (east - west)).min(size[1] / (north - south));
    if 2 * known.iter().flatten().count() <= known.len() || !scale.is_finite() {
        return None;
    }
    let height = ((north - south) * scale).max(size[1] / 2.0).round();
    let width = ((east - west) * scale).max(MIN_WIDTH.min(size[0])).round();
    let on_page = |[x, y]: Point| {
        [width / 2.0 + (x - (west + east) / 2.0) * scale, height / 2.0 - (y - (south + north) / 2.0) * scale]
    };
    let mut points = fill_in(&Vec::from_iter(known.iter().map(|it| it.map(on_page))), links, [0.0, height]);
    spread(&mut points, [width, height], room);
    Some((points, [width, height]))
}

/// A node with no position lies among its neighbours. One that has no way to a known node lies in the `corner`.
fn fill_in(known: &[Option<Point>], links: &[(usize, usize)], corner: Point) -> Vec<Point> {
    let mut points = known.to_vec();
    for _ in 0..ROUNDS {
        let mut sums = vec![([0.0; 2], 0.0); points.len()];
        for (node, peer) in links.iter().flat_map(|&(a, b)| [(a, b), (b, a)]) {
            if let (Some([x, y]), (sum, count)) = (points[peer], sums[node]) {
                sums[node] = ([sum[0] + x, sum[1] + y], count + 1.0);
            }
        }
        let mean = |(sum, count): (Point, f64)| (count > 0.0).then(|| sum.map(|it| it / count));
        points = known.iter().zip(sums).map(|(own, sum)| own.or(mean(sum))).collect();
    }
    points.into_iter().map(|point| point.unwrap_or(corner)).collect()
}

/// Several routers often stand in one city.
fn spread(points: &mut [Point], size: Point, room: f64) {
    for _ in 0..ROUNDS {
        let mut has_moved = false;
        for (a, b) in (0..points.len()).flat_map(|b| (0..b).map(move |a| (a, b))) {
            let gap = [0, 1].map(|axis| points[b][axis] - points[a][axis]);
            let squared = gap[0] * gap[0] + gap[1] * gap[1];
            if squared < room * room * 0.9 {
                let (apart, (sin, cos)) = (squared.sqrt(), libm::sincos(b as f64 * GOLDEN_ANGLE));
                let way = if apart > 1e-6 { gap.map(|it| it / apart) } else { [cos, sin] };
                for axis in 0..2 {
                    let push = way[axis] * (room - apart) / 2.0;
                    points[a][axis] = (points[a][axis] - push).clamp(0.0, size[axis]);
                    points[b][axis] = (points[b][axis] + push).clamp(0.0, size[axis]);
                }
                has_moved = true;
            }
        }
        if !has_moved {
            return;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_network_across_the_pacific_has_asia_on_the_left() {
        let cities = [("Tokyo", 35.7, 139.7), ("Honolulu", 21.3, -157.9), ("Seattle", 47.6, -122.3)];
        let map = project(
            &cities.map(|(name, north, east)| (name.to_owned(), Position::Earth(north, east))).into(),
        );
        assert!(map["Tokyo"][0] < map["Honolulu"][0] && map["Honolulu"][0] < map["Seattle"][0]);
    }

    #[test]
    fn nodes_with_one_position_or_with_none_are_drawn_apart() {
        let known = [Some([0.0, 0.0]), Some([0.0, 0.0]), None, Some([10.0, 5.0]), None];
        let (points, _) = place(&known, &[(1, 2), (2, 3)], [100.0, 100.0], 8.0).unwrap();
        let apart = |a: Point, b: Point| (a[0] - b[0]).hypot(a[1] - b[1]);
        assert!((0..5).all(|b| (0..b).all(|a| apart(points[a], points[b]) > 7.0)), "{points:?}");
        assert_eq!((points[2], points[3]), ([50.0, 25.0], [100.0, 0.0]));
        assert!(place(&[Some([1.0, 1.0]); 3], &[], [100.0, 100.0], 8.0).is_none());
    }
}
