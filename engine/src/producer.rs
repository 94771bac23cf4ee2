//! The origin at a node. Which names it answers is for the plan to say.

use crate::catalog::Catalog;
use crate::name::Name;
use crate::setup::{RealContent, Setup};

pub(crate) struct Producer {
    /// By an injected fault.
    pub(crate) is_down: bool,
    /// Its answers need no stage but the usual one.
    is_plain: bool,
    /// Empty unless some prefix has real content.
    sources: Box<[(String, Option<RealContent>)]>,
}

impl Producer {
    pub(crate) fn new(setup: &Setup) -> Self {
        let has_real_content = setup.sources.iter().any(|(_, real)| real.is_some());
        let is_plain = !has_real_content && !setup.catalog.ages();
        Self {
            is_down: false,
            is_plain,
            sources: if has_real_content { setup.sources[..].into() } else { [].into() },
        }
    }

    /// It is up, and all its content is generated and does not age.
    #[inline(always)]
    pub(crate) fn generates_all(&self) -> bool {
        !self.is_down && self.is_plain
    }

    /// Whether the driver answers for this name, from a folder or a server. An origin that is down
    /// refuses real content as it does generated.
    pub(crate) fn has_real_content(&self, catalog: &Catalog, name: &Name) -> bool {
        !self.sources.is_empty()
            && !self.is_down
            && Setup::source_of(&self.sources, &catalog.text(name)).is_some()
    }
}
