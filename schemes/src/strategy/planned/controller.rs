//! The part at the controller: it gathers reports, has a placement worked out, and tells the nodes what changes.

use cachenet::{
    BuiltController, Capacity, Controller, ControllerContext, Duration, Name, NodeId, Params, Time,
};

use super::demand::{Demand, Tracked};
use super::letters::{Change, Count, Fingerprint, Order, Report};
use super::placement::{self, Problem};
use super::pointers::Pointers;
use super::ways::Ways;

/// A plan waits for so many new requests: for each object that the caches hold, and as a share of the horizon.
const NEWS_FOR_A_PLAN: (f64, f64) = (0.25, 0.02);
/// Memories are at least as long as with caches for so many objects.
const MIN_SLOTS: f64 = 16.0;
/// The reports of one period come within this part of it.
const GATHERING: u64 = 10;

pub(super) fn build(params: &Params) -> BuiltController {
    let (period, reactive) = (params.duration("period")?, params.number("reactive")?);
    Ok(Box::new(Part {
        settings: Settings { period, reactive, move_cost: params.number("move_cost")? as f32 },
        planner: None,
    }))
}

#[derive(Clone, Copy)]
struct Settings {
    period: Duration,
    reactive: f64,
    move_cost: f32,
}

struct Part {
    settings: Settings,
    /// `None` until the start, and if no node has a cache.
    planner: Option<Planner>,
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Standing {
    Absent,
    /// It has been asked what it holds. Until it answers, it has no part in any plan.
    Recalled,
    /// It may have missed orders, or lost its cache.
    Behind,
    Current,
}

struct Planner {
    settings: Settings,
    unit: Capacity,
    /// Of all caches.
    room: f64,
    /// By node.
    standings: Vec<Standing>,
    demand: Demand,
    ways: Ways,
    /// A new leader waits for the nodes to come.
    earliest: Time,
    has_timer: bool,
}

impl Controller for Part {
    fn start(&mut self, cx: &mut ControllerContext) {
        let (network, settings) = (cx.network(), self.settings);
        let (ways, capacities) = (Ways::new(network), || network.nodes().map(|node| network.capacity(node)));
        self.planner = capacities().find(|it| it.limit() > 0).map(|unit| Planner {
            settings,
            unit,
            room: capacities().map(|it| it.limit() as f64).sum(),
            standings: vec![Standing::Absent; network.nodes().len()],
            demand: Demand::new(ways.clients.len()),
            ways,
            earliest: cx.now() + settings.period + settings.period.over(GATHERING),
            has_timer: false,
        });
    }

    fn on_join(&mut self, cx: &mut ControllerContext, node: NodeId) {
        let Some(planner) = &mut self.planner else { return };
        if let Standing::Absent | Standing::Recalled = planner.standings[node.index()] {
            planner.standings[node.index()] = Standing::Recalled;
            order(cx, node, &Order::Recall);
        } else {
            planner.standings[node.index()] = Standing::Behind;
            planner.plan_soon(cx);
        }
    }

    fn on_report(&mut self, cx: &mut ControllerContext, from: NodeId, body: &[u8]) {
        let (Some(planner), Some(report)) = (&mut self.planner, cx.decode(body)) else { return };
        match report {
            Report::Demand { counts, scale } => planner.on_demand(cx, from, counts, scale),
            Report::State { held, history } => planner.on_state(cx, from, held, history),
        }
    }

    fn on_change(&mut self, cx: &mut ControllerContext) {
        let Some(planner) = &mut self.planner else { return };
        planner.ways = Ways::new(cx.network());
        planner.plan_soon(cx);
    }

    fn wake(&mut self, cx: &mut ControllerContext) {
        let Some(planner) = &mut self.planner else { return };
        planner.has_timer = false;
        planner.plan(cx);
    }
}

fn order(cx: &mut ControllerContext, node: NodeId, order: &Order) {
    cx.order(node, order.size(cx.network().catalog()), order);
}

impl Planner {
    fn slots(&self) -> f64 {
        (self.room / self.demand.mean_weight(self.unit) as f64).max(MIN_SLOTS)
    }

    fn plan_soon(&mut self, cx: &mut ControllerContext) {
        if !std::mem::replace(&mut self.has_timer, true) {
            cx.wake_at(self.earliest.max(cx.now() + self.settings.period.over(GATHERING)));
        }
    }

    fn on_demand(&mut self, cx: &mut ControllerContext, from: NodeId, counts: Vec<Count>, scale: u32) {
        for Count { name, requests, size } in counts {
            if let Some(id) = self.demand.track(cx.network(), name, size) {
                self.demand.count(id, self.ways.client(from), requests as f32 * scale as f32);
            }
        }
        let enough = (NEWS_FOR_A_PLAN.0 * self.slots()).max(NEWS_FOR_A_PLAN.1 * self.demand.horizon());
        if self.demand.new_requests() >= enough {
            self.plan_soon(cx);
        }
    }

    fn on_state(&mut self, cx: &mut ControllerContext, from: NodeId, held: Vec<Name>, history: Vec<Count>) {
        if self.standings[from.index()] != Standing::Recalled {
            return;
        }
        self.standings[from.index()] = Standing::Behind;
        for name in held {
            let Some(id) = self.demand.track(cx.network(), name, None) else { continue };
            let copies = &mut self.demand.objects[id.index()].copies;
            copies.insert(copies.partition_point(|&other| other < from), from);
            // The last leader had a reason, which the histories may be too short to show.
            self.demand.count(id, None, 1.0);
        }
        self.on_demand(cx, from, history, 1);
        self.plan_soon(cx);
    }

    fn plan(&mut self, cx: &mut ControllerContext) {
        self.demand.forecast(self.slots());
        let network = cx.network();
        self.demand.objects.iter().for_each(|object| self.ways.prepare(network, object));
        let room = |(node, standing)| match (network.capacity(node).limit(), standing) {
            (_, &(Standing::Absent | Standing::Recalled)) => 0,
            (limit, _) => limit - ((limit as f64 * self.settings.reactive * (1.0 + 1e-12)) as u64).min(limit),
        };
        let rooms = Vec::from_iter(network.nodes().zip(&self.standings).map(room));
        let (Self { demand, ways, unit, .. }, move_cost) = (&*self, self.settings.move_cost);
        let placement =
            placement::solve(&Problem { demand, ways, rooms: &rooms, unit: *unit, move_cost }, cx.rng());
        for (node, change) in cx.network().nodes().zip(self.adopt(placement)) {
            match self.standings[node.index()] {
                Standing::Absent => {}
                // The answer may have been lost.
                Standing::Recalled => order(cx, node, &Order::Recall),
                Standing::Behind | Standing::Current if change.is_empty() => {}
                Standing::Behind | Standing::Current => {
                    self.standings[node.index()] = Standing::Current;
                    order(cx, node, &Order::Change(change));
                }
            }
        }
    }

    /// Gives what each node has to be told.
    fn adopt(&mut self, mut placement: Vec<Vec<NodeId>>) -> Vec<Change> {
        let blank =
            |standing: &Standing| Change { is_whole: *standing == Standing::Behind, ..Change::default() };
        let (mut changes, mut tables) =
            (Vec::from_iter(self.standings.iter().map(blank)), Pointers::default());
        let objects = &self.demand.objects;
        let mut concerned = Vec::from_iter(
            (0..objects.len()).filter(|&at| !placement[at].is_empty() || !objects[at].copies.is_empty()),
        );
        concerned.sort_by(|&a, &b| objects[b].expected.total_cmp(&objects[a].expected));
        for at in concerned {
            let (object, mut copies) = (&self.demand.objects[at], std::mem::take(&mut placement[at]));
            copies.sort_unstable();
            let pointers = tables.of(&self.demand, &self.ways, object, &copies);
            self.list_copies(object, &copies, &mut changes);
            list_pointers(object, &pointers, &mut changes);
            let object = &mut self.demand.objects[at];
            (object.copies, object.pointers) = (copies, pointers);
        }
        changes
    }

    fn list_copies(&self, object: &Tracked, copies: &[NodeId], changes: &mut [Change]) {
        let (staying, leaving): (Vec<NodeId>, Vec<NodeId>) =
            object.copies.iter().partition(|cache| copies.binary_search(cache).is_ok());
        leaving.iter().for_each(|cache| changes[cache.index()].release.push(Fingerprint::of(&object.name)));
        let view = self.ways.view(object);
        for &cache in copies {
            let change = &mut changes[cache.index()];
            if change.is_whole || staying.binary_search(&cache).is_err() {
                let time = |source: &NodeId| view.cache(*source).by_node[cache.index()];
                let sources = staying
                    .iter()
                    .filter(|&it| *it != cache && time(it) < view.origin.by_node[cache.index()]);
                change.hold.push((object.name.clone(), sources.min_by_key(|it| time(it).to_bits()).copied()));
            }
        }
    }
}

fn list_pointers(object: &Tracked, pointers: &[(NodeId, NodeId)], changes: &mut [Change]) {
    let fingerprint = Fingerprint::of(&object.name);
    for &(node, _) in &object.pointers {
        if !changes[node.index()].is_whole && pointers.binary_search_by_key(&node, |it| it.0).is_err() {
            changes[node.index()].point.push((fingerprint, None));
        }
    }
    for &(node, cache) in pointers {
        if changes[node.index()].is_whole || object.pointers.binary_search(&(node, cache)).is_err() {
            changes[node.index()].point.push((fingerprint, Some(cache)));
        }
    }
}
