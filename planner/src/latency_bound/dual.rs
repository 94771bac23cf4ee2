//! The search for good offers and prices, by subgradient steps.
//!
//! Each cache takes the groups that gain most for their weight. An offer rises if no cache that it would pay has taken
//! the group, and falls if several have.

use super::dot;

const STEPS: u32 = 150;
/// By what share of itself an offer changes, in the first step and in the last.
const FIRST_STRIDE: f64 = 0.3;
const LAST_STRIDE: f64 = 0.003;
/// Lets an offer of 0 move, as a share of the time from the origin.
const NUDGE: f64 = 0.02;

pub(super) struct Group<'a> {
    /// These two are by sink.
    pub(super) demand: Vec<f64>,
    pub(super) origin: &'a [f64],
    pub(super) weight: f64,
    /// Of its objects.
    pub(super) lightest: f64,
}

#[derive(Clone)]
pub(super) struct Solution {
    /// By group, then by sink.
    pub(super) offers: Vec<Vec<f64>>,
    /// By cache.
    pub(super) prices: Vec<f64>,
}

/// `costs` is by cache, then by sink.
pub(super) fn solve(costs: &[Vec<f64>], capacities: &[f64], groups: &[Group<'_>]) -> Solution {
    let sinks = groups.first().map_or(0, |group| group.demand.len());
    let by_sink: Vec<Vec<f64>> = (0..sinks).map(|sink| costs.iter().map(|it| it[sink]).collect()).collect();
    let offers = groups.iter().map(|group| group.origin.to_vec()).collect();
    let mut now = Solution { offers, prices: vec![0.0; costs.len()] };
    let (mut best, mut highest) = (now.clone(), f64::MIN);
    let mut gains = vec![vec![0.0; costs.len()]; groups.len()];
    let (mut takers, mut drifts) =
        (vec![vec![0.0; sinks]; groups.len()], vec![vec![0.0; sinks]; groups.len()]);
    let mut wanted = Vec::new();
    for step in 0..STEPS {
        let mut bound = 0.0;
        for ((group, offers), gains) in groups.iter().zip(&now.offers).zip(&mut gains) {
            bound += dot(&group.demand, offers);
            gains.fill(0.0);
            for ((demand, offer), costs) in group.demand.iter().zip(offers).zip(&by_sink) {
                for (gain, cost) in gains.iter_mut().zip(costs) {
                    *gain += if offer > cost { demand * (offer - cost) } else { 0.0 };
                }
            }
        }
        takers.iter_mut().for_each(|takers| takers.fill(0.0));
        for (cache, &capacity) in capacities.iter().enumerate() {
            let fitting =
                (0..groups.len()).filter(|&at| groups[at].lightest <= capacity && gains[at][cache] > 0.0);
            wanted.extend(fitting.map(|at| (gains[at][cache] / groups[at].weight, at)));
            wanted.sort_unstable_by(|a, b| b.0.total_cmp(&a.0).then(a.1.cmp(&b.1)));
            let mut room = capacity;
            now.prices[cache] = 0.0;
            for (density, at) in wanted.drain(..) {
                let share = (room / groups[at].weight).min(1.0);
                (room, bound) = (room - groups[at].weight, bound - share * gains[at][cache]);
                for ((takers, offer), cost) in takers[at].iter_mut().zip(&now.offers[at]).zip(&costs[cache]) {
                    *takers += if offer > cost { share } else { 0.0 };
                }
                if room <= 0.0 {
                    now.prices[cache] = density;
                    break;
                }
            }
        }
        if bound > highest {
            highest = bound;
            best.clone_from(&now);
        }
        let stride = FIRST_STRIDE * libm::pow(LAST_STRIDE / FIRST_STRIDE, f64::from(step) / f64::from(STEPS));
        for (at, offers) in now.offers.iter_mut().enumerate() {
            for (sink, offer) in offers.iter_mut().enumerate() {
                let (drift, origin) = (&mut drifts[at][sink], groups[at].origin[sink]);
                *drift = (*drift + 1.0 - takers[at][sink]) / 2.0;
                *offer = (*offer + stride * (*offer + NUDGE * origin) * drift.max(-1.0)).clamp(0.0, origin);
            }
        }
    }
    best
}
