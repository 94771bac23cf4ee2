//! How clients outside the overlay choose their super node: they probe all of them at once, and
//! the first echo is the shortest round trip.

use crate::env::Env;
use crate::ids::{NodeId, Token};
use crate::mobility::Motion;
use crate::packet::{Body, Message};
use crate::routes::Routes;
use crate::setup::Setup;
use crate::units::{Duration, Size, Time};

const PROBE_SIZE: Size = Size(60);

/// The super nodes as one node knows them.
pub struct Entries {
    /// Each with its name and its last round trip, if it has been measured.
    pub super_nodes: Vec<(String, Option<Duration>)>,
    /// Where its requests enter the overlay.
    pub entry: Option<String>,
    /// Echoes are still to come.
    pub measuring: bool,
}

#[derive(Default)]
pub(crate) struct EntryProbe {
    pub(crate) nearest: Option<NodeId>,
    round: u32,
    state: Box<State>,
}

#[derive(Default)]
struct State {
    /// The node has a gateway, or a client that names no entry.
    is_needed: bool,
    /// See [`Setup::last_entries`].
    last_entries: Vec<NodeId>,
    /// How many super nodes this round asked, and when.
    asked: usize,
    sent: Time,
    /// Of this round, the shortest first.
    round_trips: Vec<(NodeId, Duration)>,
    /// Requests that wait for the first echo.
    waiting: Vec<Token>,
}

impl EntryProbe {
    pub(super) fn new(setup: &Setup) -> Self {
        let has_choice = setup.gateway.is_some() || setup.clients.iter().any(|client| client.entry.is_none());
        // Echoes would not find a node that has moved. It enters where its cell would.
        let is_needed = has_choice && setup.motion == Motion::Fixed;
        let state = State { is_needed, last_entries: setup.last_entries.clone(), ..State::default() };
        Self { state: Box::new(state), ..Self::default() }
    }

    pub(crate) fn entries(&self, me: NodeId, routes: &Routes) -> Entries {
        let trips = &self.state.round_trips;
        let trip = |node: &NodeId| trips.iter().find(|(from, _)| from == node).map(|(_, trip)| *trip);
        let entry = if routes.is_super_node(me) { Some(me) } else { self.nearest };
        Entries {
            super_nodes: routes.super_nodes.iter().map(|(node, name)| (name.clone(), trip(node))).collect(),
            entry: entry.map(|entry| routes.super_node_name(entry).to_owned()),
            measuring: self.measures(me, routes) && trips.len() < self.state.asked,
        }
    }

    pub(crate) fn measures(&self, me: NodeId, routes: &Routes) -> bool {
        self.state.is_needed && !routes.super_nodes.is_empty() && !routes.is_super_node(me)
    }

    /// Begins a round, if this node measures at all. Gives the probes to be sent.
    pub(crate) fn measure(&mut self, env: &Env, routes: &Routes) -> Vec<Message> {
        if !self.measures(env.me, routes) {
            return Vec::new();
        }
        let state = &mut self.state;
        let reachable =
            routes.super_nodes.iter().map(|(node, _)| *node).filter(|&node| routes.next_hop(node).is_some());
        let (last, usual): (Vec<_>, Vec<_>) = reachable.partition(|node| state.last_entries.contains(node));
        let asked = if usual.is_empty() { last } else { usual };
        self.round += 1;
        (state.asked, state.sent, state.round_trips) = (asked.len(), env.now, Vec::new());
        asked
            .into_iter()
            .map(|node| Message::new(env.me, node, PROBE_SIZE, Body::Probe { round: self.round }))
            .collect()
    }

    /// The same, as after a request has timed out, unless a round began just now.
    pub(crate) fn measure_again(&mut self, env: &Env, routes: &Routes) -> Vec<Message> {
        if env.now < self.state.sent + env.transport.timeout {
            return Vec::new();
        }
        self.state.waiting.clear();
        self.measure(env, routes)
    }

    /// Puts a new request off if no super node has answered yet.
    #[inline(always)]
    pub(crate) fn holds_back(&mut self, request: Token) -> bool {
        let is_unknown = self.round > 0 && self.nearest.is_none();
        if is_unknown {
            self.hold_back(request);
        }
        is_unknown
    }

    /// Puts a request off until the round's first echo.
    pub(crate) fn hold_back(&mut self, request: Token) {
        self.state.waiting.push(request);
    }

    /// For the first echo of the present round: its round trip, and the requests that waited for it.
    pub(crate) fn on_echo(&mut self, now: Time, from: NodeId, round: u32) -> Option<(Duration, Vec<Token>)> {
        if round != self.round {
            return None;
        }
        let round_trip = now - self.state.sent;
        self.state.round_trips.push((from, round_trip));
        (self.state.round_trips.len() == 1).then(|| {
            self.nearest = Some(from);
            (round_trip, std::mem::take(&mut self.state.waiting))
        })
    }
}
