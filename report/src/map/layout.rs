//! Places nodes so that distances on the page follow distances in hops: stress is brought down by
//! stochastic gradient descent (Zheng, Pawar and Goodman, "Graph Drawing by Stochastic Gradient
//! Descent", 2018).

use std::collections::VecDeque;

use cachenet_engine::rng::Rng;

const ROUNDS: u32 = 20;
/// Small graphs are laid out several times, up to this many pairs in all, and the best is taken.
const PAIRS_TO_SPARE: usize = 20_000;
const MAX_TRIES: usize = 12;

pub(super) type Point = [f64; 2];
/// Two nodes and the distance that they should have.
type Pair = (u32, u32, f32);

/// The long axis lies across, and the points fill the unit square.
pub(super) fn place(nodes: usize, links: &[(usize, usize)]) -> Vec<Point> {
    let (mut pairs, mut rng) = (pairs(nodes, links), Rng::new(0, &["layout"]));
    let tries = (PAIRS_TO_SPARE / pairs.len().max(1)).clamp(1, MAX_TRIES);
    let layouts = (0..tries).map(|_| {
        let points = descend(nodes, &mut pairs, &mut rng);
        let stress = |&(a, b, wanted): &Pair| {
            (distance(points[a as usize], points[b as usize]) / f64::from(wanted) - 1.0).powi(2)
        };
        (pairs.iter().map(stress).sum::<f64>(), points)
    });
    layouts.min_by(|a, b| a.0.total_cmp(&b.0)).map(|(_, points)| fit(points)).unwrap_or_default()
}

fn distance(a: Point, b: Point) -> f64 {
    ((a[0] - b[0]).powi(2) + (a[1] - b[1]).powi(2)).sqrt()
}

/// Nodes with no path between them are kept about half the graph apart.
fn pairs(nodes: usize, links: &[(usize, usize)]) -> Vec<Pair> {
    let mut peers = vec![Vec::new(); nodes];
    for &(a, b) in links {
        peers[a].push(b);
        peers[b].push(a);
    }
    let mut pairs = Vec::new();
    for from in 0..nodes {
        let (mut hops, mut queue) = (vec![None; nodes], VecDeque::from([(from, 0.0)]));
        while let Some((node, distance)) = queue.pop_front() {
            if hops[node].is_none() {
                hops[node] = Some(distance);
                queue.extend(peers[node].iter().map(|&peer| (peer, distance + 1.0)));
            }
        }
        pairs.extend((0..from).map(|to| (from as u32, to as u32, hops[to].unwrap_or(0.0))));
    }
    let apart = pairs.iter().map(|pair| pair.2).fold(0.0, f32::max) / 2.0 + 1.0;
    pairs.iter_mut().filter(|pair| pair.2 == 0.0).for_each(|pair| pair.2 = apart);
    pairs
}

fn descend(nodes: usize, pairs: &mut [Pair], rng: &mut Rng) -> Vec<Point> {
    let mut points: Vec<Point> = (0..nodes).map(|_| [rng.unit(), rng.unit()]).collect();
    let first_step = f64::from(pairs.iter().map(|pair| pair.2).fold(1.0, f32::max)).powi(2);
    for round in 0..ROUNDS {
        let step = first_step * libm::pow(0.05 / first_step, f64::from(round) / f64::from(ROUNDS - 1));
        (1..pairs.len()).for_each(|last| pairs.swap(last, rng.index(last + 1)));
        for &(a, b, wanted) in pairs.iter() {
            let (from, to, wanted) = (points[a as usize], points[b as usize], f64::from(wanted));
            let apart = distance(from, to).max(1e-9);
            let pull = (step / (wanted * wanted)).min(1.0) * (apart - wanted) / (2.0 * apart);
            for axis in 0..2 {
                points[a as usize][axis] += pull * (to[axis] - from[axis]);
                points[b as usize][axis] -= pull * (to[axis] - from[axis]);
            }
        }
    }
    points
}

fn fit(mut points: Vec<Point>) -> Vec<Point> {
    let centre = [0, 1].map(|axis| points.iter().map(|point| point[axis]).sum::<f64>() / points.len() as f64);
    let moment =
        |a: usize, b: usize| points.iter().map(|it| (it[a] - centre[a]) * (it[b] - centre[b])).sum::<f64>();
    let (sin, cos) = libm::sincos(libm::atan2(2.0 * moment(0, 1), moment(0, 0) - moment(1, 1)) / 2.0);
    points.iter_mut().for_each(|it| *it = [it[0] * cos + it[1] * sin, it[1] * cos - it[0] * sin]);
    let range = |axis: usize| {
        points.iter().fold((f64::MAX, f64::MIN), |(low, high), it| (low.min(it[axis]), high.max(it[axis])))
    };
    let ranges = [range(0), range(1)];
    // A path is nearly straight, and its slight bends must not be blown up to the full height.
    let least = (ranges[0].1 - ranges[0].0).max(1e-9) / 2.0;
    let scale =
        |value: f64, (low, high): (f64, f64)| 0.5 + (value - (low + high) / 2.0) / (high - low).max(least);
    points.iter().map(|it| [scale(it[0], ranges[0]), scale(it[1], ranges[1])]).collect()
}
