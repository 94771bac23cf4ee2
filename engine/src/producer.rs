//! The origin at a node. Which names it answers is for the plan to say.

use crate::catalog::Catalog;
use crate::name::Name;
use crate::setup::{RealContent, Setup};

pub(crate) struct Producer {
    /// By an injected fault.
    pub(crate) is_down: bool,
    /// Empty unless some prefix has real content.
    sources: Box<[(String, Option<RealContent>)]>,
}

impl Producer {
    pub(crate) fn new(setup: &Setup) -> Self {
        let has_real_content = setup.sources.iter().any(|(_, real)| real.is_some());
        Self { is_down: false, sources: if has_real_content { setup.sources[..].into() } else { [].into() } }
    }

    /// It is up, and has no real content.
    #[inline(always)]
    pub(crate) fn generates_all(&self) -> bool {
        !self.is_down && self.sources.is_empty()
    }

    /// Whether the driver answers for this name, from a folder or a server. An origin that is down
    /// refuses real content as it does generated.
    pub(crate) fn has_real_content(&self, catalog: &Catalog, name: &Name) -> bool {
        !self.sources.is_empty()
            && !self.is_down
            && Setup::source_of(&self.sources, &catalog.text(name)).is_some()
    }
}
