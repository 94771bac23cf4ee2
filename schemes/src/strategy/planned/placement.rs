//! Improves the placement that is in force, by adding, replacing and moving copies while that saves waiting.

use std::collections::BinaryHeap;

use cachenet::{Capacity, NodeId, Rng};

use super::demand::{Demand, ObjectId, Tracked};
use super::serving::Serving;
use super::shelf::{Density, Shelf};
use super::ways::{FAR, Millis, Ways};

/// The work of a plan, in sums over one client. What is left undone waits for the next plan.
const BUDGET: u64 = 6_000_000_000;
/// Up to so many caches × clients, every cache is tried for each copy. Beyond that a few are drawn.
const TRY_ALL: usize = 16_000;
const MIN_DRAWN: usize = 8;
/// An object goes on getting copies while each gains this share of what the next object hopes for.
const SLACK: f32 = 0.7;
/// A change must gain this share of its worth, which is more than any error of rounding.
const MARGIN: f32 = 0.002;
/// A copy that saves less than this share of one request to the origin leaves its room to the reactive part.
const WORTHLESS: f32 = 0.05;

pub(super) struct Problem<'a> {
    pub(super) demand: &'a Demand,
    pub(super) ways: &'a Ways,
    /// By node.
    pub(super) rooms: &'a [u64],
    pub(super) unit: Capacity,
    pub(super) move_cost: f32,
}

#[derive(Clone, Copy)]
struct Replica {
    cache: NodeId,
    /// What would be lost without it, less its toll.
    value: Millis,
}

struct Solver<'a> {
    problem: &'a Problem<'a>,
    rng: &'a mut Rng,
    caches: Vec<NodeId>,
    /// By node.
    shelves: Vec<Shelf>,
    /// These two are by object. No new copy of one gains more than its hope.
    replicas: Vec<Vec<Replica>>,
    hopes: Vec<Density>,
    /// Objects that may get another copy, by the bits of what they hope for.
    queue: BinaryHeap<(u32, ObjectId)>,
    mean_weight: u64,
    work: u64,
    candidates: Vec<NodeId>,
    losses: Vec<Millis>,
    spare: Serving,
}

/// By object: the caches that are to hold it.
pub(super) fn solve<'a>(problem: &'a Problem<'a>, rng: &'a mut Rng) -> Vec<Vec<NodeId>> {
    let mut solver = Solver::new(problem, rng);
    solver.fill();
    solver.relocate();
    solver.fill();
    let kept = |(replicas, object): (&Vec<Replica>, &Tracked)| {
        let origin = &problem.ways.view(object).origin.by_node;
        let pays = |it: &&Replica| {
            let trip = origin[it.cache.index()];
            trip == FAR || it.value + problem.toll(object, it.cache) > WORTHLESS * trip
        };
        replicas.iter().filter(pays).map(|it| it.cache).collect()
    };
    solver.replicas.iter().zip(&problem.demand.objects).map(kept).collect()
}

impl<'a> Problem<'a> {
    fn object(&self, id: ObjectId) -> &'a Tracked {
        &self.demand.objects[id.index()]
    }

    fn weight(&self, id: ObjectId) -> u64 {
        self.unit.weight(self.object(id).size).max(1)
    }

    /// What it costs to bring the object there.
    fn toll(&self, object: &Tracked, cache: NodeId) -> Millis {
        match self.ways.view(object).origin.by_node[cache.index()] {
            _ if object.copies.binary_search(&cache).is_ok() => 0.0,
            FAR => Millis::INFINITY,
            trip => trip * self.move_cost,
        }
    }
}

impl<'a> Solver<'a> {
    fn new(problem: &'a Problem<'a>, rng: &'a mut Rng) -> Self {
        let Problem { demand, rooms, unit, .. } = *problem;
        let mut solver = Self {
            problem,
            rng,
            caches: (0..rooms.len()).filter(|&node| rooms[node] > 0).map(NodeId::at).collect(),
            shelves: rooms.iter().map(|&room| Shelf::new(room)).collect(),
            replicas: vec![Vec::new(); demand.objects.len()],
            hopes: vec![0.0; demand.objects.len()],
            queue: BinaryHeap::new(),
            mean_weight: demand.mean_weight(unit),
            work: 0,
            candidates: Vec::new(),
            losses: Vec::new(),
            spare: Serving::default(),
        };
        for (id, object) in demand.ids().zip(&demand.objects) {
            object.copies.iter().for_each(|&cache| solver.put(id, cache));
            solver.reconsider(id);
        }
        // An object may have turned out larger than was thought.
        (0..rooms.len()).for_each(|node| solver.make_room(NodeId::at(node), 0));
        solver
    }

    fn charge(&mut self, sums: usize) {
        self.work += (sums * (self.problem.ways.clients.len() + 32)) as u64;
    }

    fn put(&mut self, id: ObjectId, cache: NodeId) {
        self.replicas[id.index()].push(Replica { cache, value: 0.0 });
        self.shelves[cache.index()].put(id, self.problem.weight(id), 0.0);
    }

    fn take(&mut self, id: ObjectId, cache: NodeId) {
        for Replica { value, .. } in self.replicas[id.index()].extract_if(.., |it| it.cache == cache) {
            self.shelves[cache.index()].take(id, self.problem.weight(id), value);
        }
    }

    fn make_room(&mut self, cache: NodeId, weight: u64) {
        while let Some(victim) = self.shelves[cache.index()].victim(weight) {
            self.take(victim, cache);
            self.reconsider(victim);
            self.queue.push((self.hopes[victim.index()].to_bits(), victim));
        }
    }

    /// For an object that may have lost a copy.
    fn reconsider(&mut self, id: ObjectId) {
        let object = self.problem.object(id);
        let most = object.expected * self.problem.ways.view(object).origin.longest;
        self.hopes[id.index()] = most / self.problem.weight(id) as f32;
        if !self.replicas[id.index()].is_empty() {
            let mut serving = std::mem::take(&mut self.spare);
            self.load(id, &mut serving);
            self.appraise(id, &serving);
            self.spare = serving;
        }
    }

    fn load(&mut self, id: ObjectId, serving: &mut Serving) {
        let object = self.problem.object(id);
        let view = self.problem.ways.view(object);
        self.problem.demand.spread(object, &mut serving.requests);
        serving.reset(view.origin);
        self.replicas[id.index()].iter().for_each(|it| serving.add(view.cache(it.cache)));
        self.charge(2 + 2 * self.replicas[id.index()].len());
    }

    fn appraise(&mut self, id: ObjectId, serving: &Serving) {
        let (object, weight) = (self.problem.object(id), self.problem.weight(id));
        serving.losses(self.problem.ways.view(object).origin, &mut self.losses);
        for (replica, loss) in self.replicas[id.index()].iter_mut().zip(&self.losses) {
            let (shelf, value) =
                (&mut self.shelves[replica.cache.index()], loss - self.problem.toll(object, replica.cache));
            if value != replica.value {
                shelf.take(id, weight, std::mem::replace(&mut replica.value, value));
                shelf.put(id, weight, value);
            }
        }
        self.charge(8);
    }

    /// Of those that are drawn, half are beside clients that wait long, and half have cheap room.
    fn choose_candidates(&mut self, id: ObjectId, serving: &Serving) {
        let Self { problem, rng, caches, shelves, candidates, .. } = self;
        let (clients, weight) = (problem.ways.clients.len(), problem.weight(id));
        let wanted = (TRY_ALL / clients.max(1)).max(MIN_DRAWN);
        candidates.clear();
        if caches.len() <= wanted {
            candidates.extend_from_slice(caches);
        } else {
            let askers = &problem.object(id).askers;
            for _ in 0..wanted / 2 {
                let asker =
                    |rng: &mut Rng| askers.get(rng.index(askers.len().max(1))).map_or(0, |it| it.0.index());
                let drawn = [asker(rng), asker(rng), rng.index(clients), rng.index(clients)];
                let client = drawn.into_iter().max_by_key(|&client| serving.waiting_of(client).to_bits());
                candidates.extend(client.map(|client| problem.ways.nearest_cache[client]));
                let drawn = [(); 2].map(|()| caches[rng.index(caches.len())]);
                candidates
                    .extend(drawn.into_iter().min_by_key(|it| shelves[it.index()].price(weight).to_bits()));
            }
        }
        let replicas = &self.replicas[id.index()];
        candidates.retain(|&it| {
            weight <= problem.rooms[it.index()] && replicas.iter().all(|held| held.cache != it)
        });
        self.charge(self.candidates.len());
    }

    /// The cache where one more copy saves most, after what it displaces, with the copy's density.
    fn best_addition(&mut self, id: ObjectId, serving: &Serving) -> Option<(NodeId, Density)> {
        let (object, weight) = (self.problem.object(id), self.problem.weight(id));
        let view = self.problem.ways.view(object);
        self.choose_candidates(id, serving);
        let (mut best, mut most, mut hope) = (None, 0.0, 0.0_f32);
        for &cache in &self.candidates {
            let gain = serving.gain(view.cache(cache)) - self.problem.toll(object, cache);
            let (shelf, density) = (&mut self.shelves[cache.index()], gain / weight as f32);
            hope = hope.max(density);
            match shelf.cost(weight, gain * (1.0 - MARGIN)) {
                Some(cost) if gain - cost > most => (best, most) = (Some((cache, density)), gain - cost),
                Some(_) => {}
                None => shelf.runner_up = shelf.runner_up.max(density),
            }
        }
        self.hopes[id.index()] = hope;
        best
    }

    /// Adds copies, those that save most for their room first.
    fn fill(&mut self) {
        let hopeful = self.problem.demand.ids().map(|id| (self.hopes[id.index()].to_bits(), id));
        self.queue = hopeful.filter(|&(hope, _)| hope > 0).collect();
        let (mut serving, mut lowest_price) = (Serving::default(), 0.0);
        for turn in 0_usize.. {
            if turn % self.caches.len().max(1) == 0 {
                let prices = self.caches.iter().map(|it| self.shelves[it.index()].price(self.mean_weight));
                lowest_price = prices.fold(Density::INFINITY, Density::min);
            }
            let next = self.queue.pop().filter(|&(hope, _)| Density::from_bits(hope) > lowest_price);
            let Some((_, id)) = next.filter(|_| self.work < BUDGET) else { return };
            let (view, before) =
                (self.problem.ways.view(self.problem.object(id)), self.replicas[id.index()].len());
            self.load(id, &mut serving);
            while let Some((cache, density)) = self.best_addition(id, &serving) {
                if self.queue.peek().is_some_and(|&(next, _)| density < SLACK * Density::from_bits(next)) {
                    self.queue.push((density.to_bits(), id));
                    break;
                }
                self.make_room(cache, self.problem.weight(id));
                self.put(id, cache);
                serving.add(view.cache(cache));
            }
            if self.replicas[id.index()].len() > before {
                self.appraise(id, &serving);
            }
        }
    }

    /// Moves a copy of each object, if that pays once the room that it leaves is filled.
    fn relocate(&mut self) {
        let resale = |shelf: &Shelf| shelf.runner_up.min(shelf.price(self.mean_weight));
        let (resales, mut serving) = (Vec::from_iter(self.shelves.iter().map(resale)), Serving::default());
        // The rest of the budget is for that filling.
        let until = self.work + BUDGET.saturating_sub(self.work) / 3;
        let mut placed =
            Vec::from_iter(self.problem.demand.ids().filter(|id| !self.replicas[id.index()].is_empty()));
        let first = self.rng.index(placed.len().max(1));
        placed.rotate_left(first);
        for id in placed {
            if self.work >= until {
                return;
            }
            self.load(id, &mut serving);
            if let Some((from, to)) = self.best_move(id, &serving, &resales) {
                self.take(id, from);
                self.make_room(to, self.problem.weight(id));
                self.put(id, to);
                self.reconsider(id);
            }
        }
    }

    fn best_move(
        &mut self,
        id: ObjectId,
        serving: &Serving,
        resales: &[Density],
    ) -> Option<(NodeId, NodeId)> {
        let (object, weight) = (self.problem.object(id), self.problem.weight(id));
        let (view, resale) =
            (self.problem.ways.view(object), |cache: NodeId| resales[cache.index()] * weight as f32);
        self.choose_candidates(id, serving);
        let (mut best, mut most) = (None, 0.0);
        for &to in &self.candidates {
            let Some(cost) = self.shelves[to.index()].cost(weight, Millis::INFINITY) else { continue };
            let gain = serving.gain(view.cache(to));
            let net = gain - self.problem.toll(object, to) - cost.max(resale(to));
            serving.losses(view.cache(to), &mut self.losses);
            for (from, loss) in self.replicas[id.index()].iter().zip(&self.losses) {
                let freed = resale(from.cache) + self.problem.toll(object, from.cache);
                let net = net - loss + freed - MARGIN * (gain + freed);
                if net > most {
                    (best, most) = (Some((from.cache, to)), net);
                }
            }
        }
        self.charge(8 * self.candidates.len());
        best
    }
}
