//! Capacities that are a percentage of what the clients may ask for.

use cachenet_engine::catalog::Catalog;
use cachenet_engine::units::Capacity;
use rustc_hash::FxHashMap;

use crate::Result;
use crate::capacity::{StatedCapacity, Universe};
use crate::document::{Item, Table};
use crate::trace::{Footprint, Options};

pub(super) struct Percentages<'a> {
    classes: &'a [Table],
    catalog: &'a Catalog,
    /// By whether it has the bytes. It may take a pass over each trace, so it is found when it is needed.
    universes: FxHashMap<bool, Universe>,
    pub(super) notices: Vec<String>,
}

impl<'a> Percentages<'a> {
    /// `classes` are the `[[clients]]` tables.
    pub(super) fn new(classes: &'a [Table], catalog: &'a Catalog) -> Self {
        Self { classes, catalog, universes: FxHashMap::default(), notices: Vec::new() }
    }

    pub(super) fn capacity(&mut self, item: &Item) -> Result<Capacity> {
        let stated = StatedCapacity::read(item)?;
        if let StatedCapacity::Absolute(capacity) = stated {
            return Ok(capacity);
        }
        let has_no_end = self.classes.iter().any(|class| class.get("shot_noise").is_some());
        item.require(!has_no_end, "a number or a size, as `shot_noise` has no end of objects")?;
        let universe = match self.universes.get(&stated.is_in_bytes()) {
            Some(&universe) => universe,
            None => self.count(stated.is_in_bytes())?,
        };
        self.universes.insert(stated.is_in_bytes(), universe);
        item.require(
            universe.objects > 0,
            "a number or a size, as no catalog or trace has objects to take a percentage of",
        )?;
        let notice = stated.explain(universe).map(|words| format!("`{}`: {words}", item.key));
        self.notices.extend(notice.filter(|notice| !self.notices.contains(notice)));
        Ok(stated.within(universe))
    }

    /// The distinct objects of all traces, and the catalog's unless every class has a trace.
    fn count(&self, with_bytes: bool) -> Result<Universe> {
        let only_traces = !self.classes.is_empty() && self.classes.iter().all(|it| it.get("trace").is_some());
        let mut footprint = Footprint::default();
        for class in self.classes {
            if let Some(path) = class.read("trace", Item::path)? {
                let mut options = Options::from_keys(class.get("trace_options").as_ref())?;
                options.timed = class.get("trace_speed").is_some();
                footprint.add(&path, &options, self.catalog, only_traces)?;
            }
        }
        let listed =
            if only_traces { Universe::default() } else { Universe::of_catalog(self.catalog, with_bytes) };
        Ok(listed.and(footprint.universe()))
    }
}
