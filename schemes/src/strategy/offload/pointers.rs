//! Where the objects went that this node gave away. The oldest pointer makes way for a new one.

use std::collections::BTreeMap;

use cachenet::{Name, NodeId};
use rustc_hash::FxHashMap;

pub(super) struct Pointers {
    limit: usize,
    made: u64,
    by_name: FxHashMap<Name, (NodeId, u64)>,
    by_age: BTreeMap<u64, Name>,
}

impl Pointers {
    pub(super) fn new(limit: usize) -> Self {
        Self { limit, made: 0, by_name: FxHashMap::default(), by_age: BTreeMap::new() }
    }

    pub(super) fn get(&self, name: &Name) -> Option<NodeId> {
        self.by_name.get(name).map(|&(holder, _)| holder)
    }

    pub(super) fn insert(&mut self, name: Name, holder: NodeId) {
        self.remove(&name);
        self.made += 1;
        self.by_age.insert(self.made, name.clone());
        self.by_name.insert(name, (holder, self.made));
        if self.by_name.len() > self.limit
            && let Some((_, oldest)) = self.by_age.pop_first()
        {
            self.by_name.remove(&oldest);
        }
    }

    pub(super) fn remove(&mut self, name: &Name) {
        if let Some((_, age)) = self.by_name.remove(name) {
            self.by_age.remove(&age);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_oldest_pointer_makes_way() {
        let (mut pointers, name) = (Pointers::new(2), |text: &str| Name::text(text.into()));
        for (text, holder) in [("a", 1), ("b", 2), ("a", 3), ("c", 4)] {
            pointers.insert(name(text), NodeId(holder));
        }
        assert_eq!(
            ["a", "b", "c"].map(|text| pointers.get(&name(text))),
            [Some(NodeId(3)), None, Some(NodeId(4))]
        );
        assert_eq!(pointers.by_age.len(), 2);
    }
}
