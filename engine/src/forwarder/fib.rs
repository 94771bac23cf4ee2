//! The forwarding information base: from a name and a heading to the next hop.

use std::sync::Arc;

use super::ndn_fib::{NdnFib, Producer};
use crate::catalog::Catalog;
use crate::ids::{FaceId, NodeId};
use crate::name::{Form, Name, is_prefix};
use crate::ndn;
use crate::packet::{Heading, Interest, Purpose, Target};
use crate::routes::{Route, Routes};

/// Longest-prefix match is worked out ahead for the catalog's objects, as far as they share routes.
pub struct Fib {
    /// The next hop of all of them, or else [`FaceId::NONE`].
    common_face: FaceId,
    tables: Box<Tables>,
}

struct Tables {
    /// For each collection that has a single route.
    collections: Vec<Option<Route>>,
    routes: Routes,
    catalog: Arc<Catalog>,
    ndn: NdnFib,
    /// At a moving node: the face to its cell. All routes take it, wherever the plan has the node.
    uplink: Option<FaceId>,
    /// There too: the face to the cell where the plan has it.
    planned_uplink: Option<FaceId>,
}

impl Fib {
    pub(crate) fn new(routes: Routes, catalog: Arc<Catalog>) -> Self {
        let whole = |stem: &str| {
            let split = routes.prefixes.iter().any(|(prefix, _)| prefix != stem && is_prefix(stem, prefix));
            (!split).then(|| routes.longest_match(stem))
        };
        let collections: Vec<_> =
            catalog.collections.iter().map(|collection| whole(&collection.prefix)).collect();
        let common_face = match collections.iter().copied().reduce(|a, b| a.filter(|_| a == b)).flatten() {
            // Under repair, each Interest must leave a trail.
            _ if !routes.alternatives.is_empty() => FaceId::NONE,
            Some(Route::Face(face)) => face,
            Some(Route::Local) => FaceId::LOCAL,
            _ => FaceId::NONE,
        };
        let planned_uplink = routes.next_hops.first().map(|&(_, face)| face);
        Self {
            common_face,
            tables: Box::new(Tables {
                collections,
                routes,
                catalog,
                ndn: NdnFib::default(),
                uplink: None,
                planned_uplink,
            }),
        }
    }

    /// NDN's routes stay, as they come apart from the plan.
    pub(crate) fn replan(&mut self, routes: Routes) {
        self.rebuild(routes.next_hops.first().map(|&(_, face)| face), routes);
    }

    fn rebuild(&mut self, planned_uplink: Option<FaceId>, mut routes: Routes) {
        let (ndn, uplink) = (std::mem::take(self.ndn_mut()), self.uplink());
        uplink.inspect(|&face| routes.send_all_by(face));
        *self = Self::new(routes, self.catalog().clone());
        (self.tables.ndn, self.tables.uplink, self.tables.planned_uplink) = (ndn, uplink, planned_uplink);
    }

    pub(crate) fn set_ndn_routes(&mut self, mut routes: ndn::Routes) {
        self.uplink().inspect(|&face| routes.send_all_by(face));
        self.tables.ndn.planned = routes;
    }

    pub(crate) fn uplink(&self) -> Option<FaceId> {
        self.tables.uplink
    }

    pub(crate) fn set_uplink(&mut self, face: FaceId) {
        self.tables.uplink = Some(face);
        self.tables.ndn.planned.send_all_by(face);
        let routes = std::mem::take(&mut self.tables.routes);
        self.rebuild(self.tables.planned_uplink, routes);
    }

    /// The node has moved, and the plan has yet to follow.
    pub(super) fn is_ahead_of_plan(&self) -> bool {
        self.uplink().is_some() && self.uplink() != self.tables.planned_uplink
    }

    pub(crate) fn ndn(&self) -> &NdnFib {
        &self.tables.ndn
    }

    pub(crate) fn ndn_mut(&mut self) -> &mut NdnFib {
        &mut self.tables.ndn
    }

    #[inline]
    pub(crate) fn routes(&self) -> &Routes {
        &self.tables.routes
    }

    #[inline]
    pub(crate) fn catalog(&self) -> &Arc<Catalog> {
        &self.tables.catalog
    }

    #[inline(always)]
    pub(crate) fn common_face(&self) -> FaceId {
        self.common_face
    }

    /// Toward the name's origin.
    pub(crate) fn route(&self, name: &Name) -> Route {
        let Tables { collections, routes, catalog, .. } = &*self.tables;
        match name.form() {
            Form::Text(text) => routes.longest_match(text),
            Form::Listed { collection, .. } => match collections.get(collection.index()) {
                Some(Some(route)) => *route,
                _ => routes.longest_match(&catalog.text(name)),
            },
        }
    }

    /// The face of [`Self::next_hop`] for an Interest that heads straight for the origin, if that needs no
    /// looking up.
    #[inline(always)]
    pub(super) fn common_hop(&self, name: &Name) -> Option<FaceId> {
        if let Form::Text(_) = name.form() {
            return None;
        }
        Some(self.common_face).filter(|&face| face != FaceId::NONE)
    }

    /// See [`Routes::alternatives`].
    pub(super) fn alternatives(&self, interest: &Interest) -> &[FaceId] {
        let faces = match interest.ndn() {
            Some(selectors) => self.ndn().alternatives(selectors, interest.hops),
            None => {
                let origin = self.routes().origin_of(&self.catalog().text(&interest.name));
                origin.and_then(|origin| self.routes().alternatives.get(origin.index()))
            }
        };
        faces.map_or(&[], Vec::as_slice)
    }

    /// Where an Interest goes from here, and the heading that it then has. The face is [`FaceId::LOCAL`] if
    /// the origin is at this node, and [`FaceId::NONE`] if there is no way.
    pub(super) fn next_hop(&self, interest: &Interest, heading: Heading) -> (FaceId, Heading) {
        let route = match interest.ndn() {
            None => self.route(&interest.name),
            Some(selectors) if self.ndn().multicasts(selectors) => return (FaceId::MANY, Heading::ORIGIN),
            Some(selectors) => match self.ndn().producer(selectors, interest.hops) {
                Some(Producer::Application(_)) => Route::Local,
                Some(Producer::Planned(route)) => route,
                None => return (FaceId::NONE, Heading::to(heading.target())),
            },
        };
        let routes = self.routes();
        let toward = |super_node: NodeId| routes.next_hop(super_node).map(|face| (face, Some(super_node)));
        let (tunnel, mut target) = (heading.via().and_then(toward), heading.target());
        if let Target::Cache(cache) = target {
            let direct = || routes.next_hop(cache).map(|face| (face, None));
            match tunnel.or_else(|| routes.next_super_node(cache).and_then(toward)).or_else(direct) {
                Some((hop, via)) => return (hop, Heading::new(target, via)),
                None if interest.purpose == Purpose::Control => return (FaceId::NONE, Heading::to(target)),
                None => target = Target::Fallback,
            }
        }
        let (hop, via) = match (route, tunnel) {
            (Route::Local, _) => (FaceId::LOCAL, None),
            (_, Some(tunnel)) => tunnel,
            (Route::Face(face), None) => (face, None),
            (Route::Via(super_node), None) => toward(super_node).unwrap_or((FaceId::NONE, None)),
            (Route::Unreachable, None) => (FaceId::NONE, None),
        };
        (hop, Heading::new(target, via))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::catalog::{Collection, SizeLaw};
    use crate::units::Size;

    #[test]
    fn the_longest_prefix_wins_for_both_forms_of_name() {
        let size = SizeLaw::Fixed(Size(1));
        let collection = |prefix: &str| Collection {
            prefix: prefix.into(),
            extension: "".into(),
            objects: 9,
            size,
            life: Default::default(),
        };
        let catalog = Catalog {
            collections: vec![collection("/a/x"), collection("/b/x")],
            ..Catalog::unlisted(Size(1))
        };
        let face = |face| Route::Face(FaceId(face));
        let prefixes = vec![("/a".into(), face(1)), ("/b".into(), face(2)), ("/b/x/2".into(), face(3))];
        let routes = Routes { prefixes, ..Routes::default() };
        let fib = Fib::new(routes, Arc::new(catalog.clone()));
        let found =
            ["/a/x/1", "/a/other", "/b/x/1", "/b/x/2", "/ab"].map(|text| fib.route(&catalog.name(text)));
        assert_eq!(found, [face(1), face(1), face(2), face(3), Route::Unreachable]);
    }
}
