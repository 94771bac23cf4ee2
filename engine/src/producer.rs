//! The origin at a node. Which names it answers is for the plan to say.

use crate::catalog::Catalog;
use crate::name::{Name, is_prefix};
use crate::setup::{RealContent, Setup};

pub(crate) struct Producer {
    /// By an injected fault.
    pub(crate) is_down: bool,
    /// Its answers need no stage but the usual one.
    is_plain: bool,
    /// Its generated content ages, or some of it is never sent.
    needs_entries: bool,
    /// Empty unless some prefix has real content or is silent.
    sources: Box<[(String, Option<RealContent>)]>,
    silent: Box<[String]>,
}

impl Producer {
    pub(crate) fn new(setup: &Setup) -> Self {
        let has_real_content = setup.sources.iter().any(|(_, real)| real.is_some());
        let needs_entries = setup.catalog.ages() || !setup.silent.is_empty();
        Self {
            is_down: false,
            is_plain: !has_real_content && !needs_entries,
            needs_entries,
            sources: if has_real_content || !setup.silent.is_empty() {
                setup.sources[..].into()
            } else {
                [].into()
            },
            silent: setup.silent[..].into(),
        }
    }

    /// It is up, and answers every Interest at once with generated content that does not age.
    #[inline(always)]
    pub(crate) fn generates_all(&self) -> bool {
        !self.is_down && self.is_plain
    }

    /// Whether even an Interest for generated content needs a PIT entry here.
    pub(crate) fn needs_entries(&self) -> bool {
        self.is_down || self.needs_entries
    }

    /// Whether the driver answers for this name, from a folder or a server. An origin that is down
    /// refuses real content as it does generated.
    pub(crate) fn has_real_content(&self, catalog: &Catalog, name: &Name) -> bool {
        !self.sources.is_empty()
            && !self.is_down
            && Setup::source_of(&self.sources, &catalog.text(name)).is_some()
    }

    pub(crate) fn ignores(&self, catalog: &Catalog, name: &Name) -> bool {
        !self.silent.is_empty() && {
            let (text, prefixes) = (catalog.text(name), self.sources.iter().map(|(prefix, _)| prefix));
            let longest =
                prefixes.filter(|prefix| is_prefix(prefix, &text)).max_by_key(|prefix| prefix.len());
            longest.is_some_and(|prefix| self.silent.contains(prefix))
        }
    }
}
