//! All of the engine that a scheme may use. The crate `cachenet` gives these items to users, and the built-in
//! schemes depend on no others. Each one is a promise to later releases, unless it is hidden from the
//! documentation.

/// Users have another type of this name.
#[doc(hidden)]
pub use cachenet_engine::Registry;
#[doc(hidden)]
pub use cachenet_engine::strategy::Diversion;
#[doc(inline)]
pub use cachenet_engine::{
    catalog::Catalog,
    content::Object,
    controller::{BuiltController, Controller, ControllerContext, Network},
    ids::{FaceId, GroupId, NodeId, OriginId, Slot, Token},
    name::Name,
    packet::{Interest, Purpose, Source, Tag, Target},
    params::{Kind, Param, ParamError, Params, Value, require},
    policy::{Access, Build, BuiltPolicy, PerSlot, Policy, PolicySpec, Queues, Ranked},
    rng::{Rng, mix, scale},
    routes::{Neighbour, Route, Routes},
    store::{Moment, Store},
    strategy::{BuiltStrategy, Context, Delivery, Needs, Steer, Strategy, StrategySpec},
    telemetry::DropReason,
    units::{Capacity, Duration, Size, Time},
};
