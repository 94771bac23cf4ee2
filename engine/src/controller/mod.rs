//! The controller's part of a strategy. See `docs/rust.md`.

mod host;
mod network;

use serde::Serialize;
use serde::de::DeserializeOwned;

pub use self::host::{Host, Input};
pub use self::network::{Network, NodeView};
use crate::failure::fail;
use crate::ids::NodeId;
use crate::params::ParamError;
use crate::rng::Rng;
use crate::units::{Size, Time};

/// A new controller's part, or why the parameters allow none.
pub type BuiltController = Result<Box<dyn Controller>, ParamError>;

/// What a strategy does at the controller. It sees the whole network, and knows of the traffic only what the nodes
/// [report](crate::strategy::Context::report).
///
/// Each leader of a run makes a new one, which knows nothing of what the last did. It runs beside the planning of
/// routes, so it may take its time. It is not called once the clients have stopped.
pub trait Controller {
    /// The run starts, or this controller has taken the lead.
    fn start(&mut self, _cx: &mut ControllerContext) {}

    /// The node can be reached from now on. It may have started anew, or have missed orders.
    fn on_join(&mut self, _cx: &mut ControllerContext, _node: NodeId) {}

    /// A node's report arrived. [`ControllerContext::decode`] reads it.
    fn on_report(&mut self, _cx: &mut ControllerContext, _from: NodeId, _body: &[u8]) {}

    /// A link or an origin has failed or come back, and the [network](ControllerContext::network) has new routes.
    fn on_change(&mut self, _cx: &mut ControllerContext) {}

    /// A time given to [`ControllerContext::wake_at`] has come.
    fn wake(&mut self, _cx: &mut ControllerContext) {}
}

/// A report or an order.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Letter {
    /// What it counts as.
    pub size: Size,
    pub body: Vec<u8>,
}

impl Letter {
    pub(crate) fn new(size: Size, message: &impl Serialize) -> Self {
        let body = postcard::to_extend(message, Vec::new());
        Self {
            size,
            body: body.unwrap_or_else(|cause| fail(format!("a message cannot be encoded: {cause}"))),
        }
    }
}

/// What a [`Controller`] can see and do.
pub struct ControllerContext {
    now: Time,
    network: Network,
    rng: Rng,
    timers: std::collections::BinaryHeap<std::cmp::Reverse<Time>>,
    orders: Vec<(NodeId, Letter)>,
}

impl ControllerContext {
    pub fn now(&self) -> Time {
        self.now
    }

    pub fn network(&self) -> &Network {
        &self.network
    }

    /// Seeded by the run's seed.
    pub fn rng(&mut self) -> &mut Rng {
        &mut self.rng
    }

    /// Sends a message to the node's [`on_order`](crate::strategy::Strategy::on_order). `size` counts as overhead.
    /// Orders keep their order, and none is lost unless the node [joins](Controller::on_join) again afterwards.
    pub fn order(&mut self, node: NodeId, size: Size, message: &impl Serialize) {
        if node.index() >= self.network.nodes().len() {
            fail(format!("the controller's part sent an order to the node {}, and there is none", node.0));
        }
        self.orders.push((node, Letter::new(size, message)));
    }

    /// Reads what a node has reported. `None` if it is of another type.
    pub fn decode<T: DeserializeOwned>(&self, body: &[u8]) -> Option<T> {
        postcard::from_bytes(body).ok()
    }

    /// Has [`wake`](Controller::wake) called at that time. A timer cannot be taken back.
    pub fn wake_at(&mut self, time: Time) {
        self.timers.push(std::cmp::Reverse(time));
    }
}
