//! Evicts any object with equal chance.

use cachenet::{Access, PerSlot, Policy, PolicySpec, Rng, Slot};

pub(super) const SPEC: PolicySpec = PolicySpec::blind("random", &[], |build| {
    Ok(Box::new(Random { slots: Vec::new(), positions: PerSlot::default(), rng: build.rng }))
});

struct Random {
    slots: Vec<Slot>,
    positions: PerSlot<usize>,
    rng: Rng,
}

impl Policy for Random {
    fn insert(&mut self, slot: Slot, _: &Access<'_>) {
        self.positions.set(slot, self.slots.len());
        self.slots.push(slot);
    }

    fn hit(&mut self, _: Slot, _: &Access<'_>) {}

    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        let victim = *self.slots.get(self.rng.index(self.slots.len()))?;
        self.remove(victim);
        Some(victim)
    }

    fn remove(&mut self, slot: Slot) {
        let position = self.positions[slot];
        self.slots.swap_remove(position);
        if let Some(&moved) = self.slots.get(position) {
            self.positions[moved] = position;
        }
    }

    fn footprint(&self) -> usize {
        self.slots.len() + self.positions.footprint()
    }
}
