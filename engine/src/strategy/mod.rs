//! What a caching strategy implements: where to look and where to store. See `docs/rust.md`.

mod calls;
mod context;
mod watchdog;

pub(crate) use calls::{Lent, StrategyCalls};
pub use context::Context;
pub(crate) use context::{Action, Cause, Effects};

use crate::content::Object;
use crate::controller::BuiltController;
use crate::ids::{FaceId, NodeId, Token};
use crate::name::Name;
use crate::packet::{Interest, Source, Tag};
use crate::params::{Param, ParamError, Params};
use crate::plugin::Plugin;
use crate::units::Size;

/// A new strategy, or why the parameters allow none.
pub type BuiltStrategy = Result<Box<dyn Strategy>, ParamError>;

/// A strategy's name, its parameters, its needs, and how to make one for a node.
#[derive(Clone, Copy)]
pub struct StrategySpec {
    pub name: &'static str,
    pub params: &'static [Param],
    pub needs: Needs,
    /// `None` for a built-in one.
    #[doc(hidden)]
    pub plugin: Option<&'static dyn Plugin>,
    maker: Maker<BuiltStrategy>,
    controller: Option<Maker<BuiltController>>,
}

enum Maker<T: 'static> {
    Compiled(fn(&Params) -> T),
    Loaded(&'static (dyn Fn(&Params) -> T + Sync)),
}

impl<T> Clone for Maker<T> {
    fn clone(&self) -> Self {
        *self
    }
}

impl<T> Copy for Maker<T> {}

impl<T> Maker<T> {
    fn make(self, params: &Params) -> T {
        match self {
            Self::Compiled(make) => make(params),
            Self::Loaded(make) => make(params),
        }
    }
}

impl StrategySpec {
    /// `build` is called for each node. It is also called while a scenario is read, to see whether it takes
    /// the parameters.
    pub const fn new(
        name: &'static str,
        params: &'static [Param],
        build: fn(&Params) -> BuiltStrategy,
    ) -> Self {
        Self {
            name,
            params,
            needs: Needs::NOTHING,
            plugin: None,
            maker: Maker::Compiled(build),
            controller: None,
        }
    }

    pub const fn needing(self, needs: Needs) -> Self {
        Self { needs, ..self }
    }

    /// Gives the strategy a part at the controller, which has the same parameters. Nodes then have routes to all caches.
    pub const fn with_controller(self, build: fn(&Params) -> BuiltController) -> Self {
        Self { controller: Some(Maker::Compiled(build)), ..self }
    }

    #[doc(hidden)]
    pub fn with_loaded_controller(self, build: &'static (dyn Fn(&Params) -> BuiltController + Sync)) -> Self {
        Self { controller: Some(Maker::Loaded(build)), ..self }
    }

    #[doc(hidden)]
    pub fn has_controller(&self) -> bool {
        self.controller.is_some()
    }

    #[doc(hidden)]
    pub fn build_controller(&self, params: &Params) -> Option<BuiltController> {
        self.controller.map(|maker| maker.make(params))
    }

    /// For a strategy that is not known until the program runs.
    #[doc(hidden)]
    pub fn loaded(
        name: &'static str,
        params: &'static [Param],
        build: &'static (dyn Fn(&Params) -> BuiltStrategy + Sync),
    ) -> Self {
        Self {
            name,
            params,
            needs: Needs::NOTHING,
            plugin: None,
            maker: Maker::Loaded(build),
            controller: None,
        }
    }

    #[doc(hidden)]
    pub fn build(&self, params: &Params) -> BuiltStrategy {
        self.maker.make(params)
    }
}

/// What a strategy asks of the scenario, the planner and the driver. They act on this, and never on
/// a strategy's name.
///
/// Later releases may add fields, so write it as `Needs { centrality: true, ..Needs::NOTHING }`.
#[derive(Clone, Copy, Debug)]
pub struct Needs {
    /// [`Routes::centrality`](crate::routes::Routes::centrality).
    pub centrality: bool,
    /// [`Routes::caches`](crate::routes::Routes::caches), and a route to each of them.
    pub cache_routes: bool,
    /// [`Routes::neighbours`](crate::routes::Routes::neighbours), within the hops that this parameter gives.
    pub neighbours: Option<&'static str>,
    /// Aggregation routers, as the list or the count that this parameter gives.
    pub aggregation_routers: Option<&'static str>,
    /// Routing over super nodes.
    pub overlay: bool,
    /// With this flag set, an origin with no cache is a client's entry only if no other super node can be.
    pub origins_last: Option<&'static str>,
    /// The ranking feed. Such a strategy fills and empties caches itself, so no policy has a say.
    pub rankings: bool,
    /// With this flag set it makes its own rankings, so its groups need no feed.
    pub learns_rankings: Option<&'static str>,
    /// [`Steer::Oracle`], which only virtual time can answer. The result is a bound.
    pub oracle: bool,
    /// Capacities are added up, so all must be in objects or all in bytes.
    pub one_unit: bool,
    /// How many of the caches on a path it uses, if it stores every object in each of those. Che's
    /// approximation applies where that comes to one.
    pub stores_all_in: Option<usize>,
    /// [`Context::divert`], and the routes for it.
    #[doc(hidden)]
    pub diverts: bool,
}

impl Needs {
    pub const NOTHING: Self = Self {
        centrality: false,
        cache_routes: false,
        neighbours: None,
        aggregation_routers: None,
        overlay: false,
        origins_last: None,
        rankings: false,
        learns_rankings: None,
        oracle: false,
        one_unit: false,
        stores_all_in: None,
        diverts: false,
    };
}

/// Where a missed Interest goes.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Steer {
    /// Along the route to the origin.
    Onward,
    /// To this cache, and from there to the origin if the object is not held after all.
    Detour(NodeId),
    /// It waits here. The node calls [`Strategy::hold`], and the strategy [`Context::release`].
    Hold,
    /// To the nearest cache that holds the object, if that is nearer than the origin.
    Oracle,
}

/// Where Data goes that does not simply retrace its Interest.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(hidden)]
pub struct Diversion {
    /// By the shortest way.
    pub to_client: bool,
    /// Along the Interest's trail, as a copy that counts as overhead.
    pub onward: bool,
}

/// The strategy's counter of objects that were to be diverted, and have several chunks.
pub const TOO_LARGE_TO_DIVERT: &str = "too_large_to_divert";

/// An object passing this node on its way to a client.
#[non_exhaustive]
pub struct Delivery<'a> {
    pub name: &'a Name,
    pub size: Size,
    pub source: Source,
    /// The Interest's tag as it arrived here: what the nodes below wrote.
    pub below: Tag,
    /// The Interest's tag as it left here.
    pub sent: Tag,
    /// The Data's tag: what the nodes above wrote. Changes travel on.
    pub tag: &'a mut Tag,
}

/// One node's part of a strategy. Every node runs it, whether it has a cache or not.
///
/// The first six calls concern requests of clients only, never a strategy's own fetches.
pub trait Strategy: StrategyCalls + Send {
    /// An Interest arrived. Changes to its tag travel on. True to look in the cache.
    #[inline]
    fn on_interest(&mut self, _cx: &mut Context, _face: FaceId, _interest: &mut Interest) -> bool {
        true
    }

    /// The cache, or the origin at this node, answers. `below` is the Interest's tag as it arrived.
    /// The result is the Data's tag.
    fn on_answer(&mut self, _cx: &mut Context, _interest: &Interest, _below: Tag, _source: Source) -> Tag {
        Tag::default()
    }

    /// The Interest missed, and has taken no detour so far.
    #[inline]
    fn steer(&mut self, _cx: &mut Context, _interest: &Interest) -> Steer {
        Steer::Onward
    }

    /// The Interest leaves on the detour that [`Self::steer`] chose. One that could join a request
    /// already on that way does not leave. Changes to its tag travel on.
    fn on_detour(&mut self, _cx: &mut Context, _interest: &mut Interest, _cache: NodeId) {}

    /// The Interest waits, as [`Self::steer`] chose, until the ticket goes to [`Context::release`].
    fn hold(&mut self, _cx: &mut Context, _ticket: Token, _name: &Name) {}

    /// True to store the object here.
    fn on_data(&mut self, cx: &mut Context, delivery: Delivery<'_>) -> bool;

    /// The run starts.
    fn start(&mut self, _cx: &mut Context) {}

    /// A time given to [`Context::wake_at`] has come.
    fn wake(&mut self, _cx: &mut Context) {}

    /// Something sent with [`Context::send`] arrived. [`Context::decode`] reads it.
    fn on_message(&mut self, _cx: &mut Context, _from: NodeId, _body: &[u8]) {}

    /// The strategy's [part at the controller](crate::controller::Controller) has sent this. [`Context::decode`] reads it.
    fn on_order(&mut self, _cx: &mut Context, _body: &[u8]) {}

    /// A [`Context::fetch`] ended, with the object or without.
    fn on_fetched(&mut self, _cx: &mut Context, _name: &Name, _object: Option<Object>) {}

    /// Exchanges with other nodes that are under way. It must fall to 0 once the run is over.
    fn pending(&self) -> usize {
        0
    }
}
