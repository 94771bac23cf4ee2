//! Leave a copy everywhere, as NDN does by default.

use cachenet::{Context, Delivery, Needs, Strategy, StrategySpec};

pub(super) const SPEC: StrategySpec = StrategySpec::new("lce", &[], |_| Ok(Box::new(Everywhere)))
    .needing(Needs { stores_all_in: Some(usize::MAX), ..Needs::NOTHING });

struct Everywhere;

impl Strategy for Everywhere {
    fn on_data(&mut self, _: &mut Context, _: Delivery<'_>) -> bool {
        true
    }
}
