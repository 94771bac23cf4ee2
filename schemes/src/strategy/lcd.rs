//! Leave a copy down, and move a copy down (Laoutaris, Syntila and Stavrakakis, IPCCC 2004): the
//! first cache below the one that answered stores the object.
//!
//! In an Interest the flag says that a cache lies below; in Data, that none has stored it yet.

use cachenet::{Context, Delivery, FaceId, Interest, Source, Strategy, StrategySpec, Tag};

pub(super) const SPEC: StrategySpec = StrategySpec::new("lcd", &[], |_| Ok(Box::new(Down { moves: false })));
pub(super) const MOVING_SPEC: StrategySpec =
    StrategySpec::new("mcd", &[], |_| Ok(Box::new(Down { moves: true })));

struct Down {
    moves: bool,
}

impl Strategy for Down {
    fn on_interest(&mut self, cx: &mut Context, _: FaceId, interest: &mut Interest) -> bool {
        interest.tag.flag |= cx.has_cache();
        true
    }

    fn on_answer(&mut self, cx: &mut Context, interest: &Interest, below: Tag, source: Source) -> Tag {
        // The lowest cache has nowhere to move its copy to, and keeps it.
        if self.moves && source == Source::Cache && below.flag {
            cx.store.remove(&interest.name);
        }
        Tag { flag: true, ..Tag::default() }
    }

    fn on_data(&mut self, cx: &mut Context, delivery: Delivery<'_>) -> bool {
        cx.has_cache() && std::mem::take(&mut delivery.tag.flag)
    }
}
