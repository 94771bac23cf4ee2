//! From an NDN Interest to its next hops.

use cachenet_ndn::Name;
use cachenet_ndn::management::{FaceNumber, Strategy};

use crate::ids::FaceId;
use crate::ndn::{Registered, Routes, Selectors};
use crate::routes::Route;

/// Applications at this node are reached without a word from the controller.
#[derive(Default)]
pub(crate) struct NdnFib {
    pub(crate) planned: Routes,
    pub(crate) registered: Registered,
}

#[derive(Clone, Copy)]
pub(crate) enum Producer {
    Application(FaceNumber),
    Planned(Route),
}

impl NdnFib {
    pub(crate) fn multicasts(&self, selectors: &Selectors) -> bool {
        let name = &selectors.interest.name;
        let choices =
            name.found_in(&self.planned.strategies).chain(name.found_in(&self.registered.strategies));
        choices
            .max_by_key(|(prefix, _)| *prefix)
            .is_some_and(|(_, &strategy)| strategy == Strategy::Multicast)
    }

    /// Those at this node with a prefix of the name, the best first. Nobody gets its own Interest.
    fn applications(
        &self,
        name: &Name,
        sender: Option<FaceNumber>,
    ) -> impl Iterator<Item = (&Name, FaceNumber)> {
        let found = name.found_in(&self.registered.prefixes);
        let all = found.flat_map(|(prefix, faces)| faces.iter().map(move |&face| (prefix, face)));
        all.filter(move |&(_, face)| Some(face) != sender)
    }

    /// For an Interest that has crossed so many links. Its first hint that leads anywhere goes before its name.
    pub(crate) fn producer(&self, selectors: &Selectors, hops: u16) -> Option<Producer> {
        let find = |name: &Name| {
            let planned = name.found_in(&self.planned.prefixes).find(|(_, ways)| match ways.best {
                Route::Local => selectors.interest.name.scope().is_none(),
                _ => selectors.is_in_scope(hops),
            });
            match self.applications(name, selectors.sender).next() {
                Some((own, face)) if planned.is_none_or(|(other, _)| other <= own) => {
                    Some(Producer::Application(face))
                }
                _ => planned.map(|(_, ways)| Producer::Planned(ways.best)),
            }
        };
        let is_here =
            |it: &Producer| matches!(it, Producer::Application(_) | Producer::Planned(Route::Local));
        let (hinted, named) =
            (selectors.interest.hints.iter().find_map(find), find(&selectors.interest.name));
        match hinted {
            Some(arrived) if is_here(&arrived) => named.filter(is_here).or(hinted),
            _ => hinted.or(named),
        }
    }

    /// Those of the prefix that [`Self::producer`] goes by.
    pub(crate) fn alternatives<'a>(&'a self, selectors: &Selectors, hops: u16) -> Option<&'a Vec<FaceId>> {
        let interest = Some(&selectors.interest).filter(|_| selectors.is_in_scope(hops))?;
        let mut found = interest.hints.iter().chain([&interest.name]);
        let prefix = found.find_map(|name| Some(name.found_in(&self.planned.prefixes).next()?.0))?;
        Some(&self.planned.prefixes.get(prefix)?.alternatives)
    }

    /// Which applications at this node get an Interest that has left by the source face. None if it is for an origin.
    pub(crate) fn recipients(&self, selectors: &Selectors, hops: u16) -> Vec<FaceNumber> {
        let mut faces = match self.producer(selectors, hops) {
            _ if self.multicasts(selectors) => {
                self.applications(&selectors.interest.name, selectors.sender).map(|(_, face)| face).collect()
            }
            Some(Producer::Application(face)) => vec![face],
            _ => Vec::new(),
        };
        faces.sort_unstable();
        faces.dedup();
        faces
    }

    /// The links toward all other nodes that have registered a prefix of the name.
    pub(crate) fn branches(&self, selectors: &Selectors) -> Vec<FaceId> {
        let found = selectors.interest.name.found_in(&self.planned.prefixes);
        let mut faces: Vec<_> = found.flat_map(|(_, ways)| ways.all.iter().copied()).collect();
        faces.sort_unstable();
        faces.dedup();
        faces
    }
}
