//! Each cache on the way stores with the same probability.

use cachenet::{Context, Delivery, Kind, Param, Strategy, StrategySpec};

pub(super) const SPEC: StrategySpec =
    StrategySpec::new("prob", &[Param::new("p", Kind::Fraction, "0.2")], |params| {
        Ok(Box::new(Chance(params.number("p")?)))
    });

struct Chance(f64);

impl Strategy for Chance {
    fn on_data(&mut self, cx: &mut Context, _: Delivery<'_>) -> bool {
        cx.has_cache() && cx.rng().chance(self.0)
    }
}
