//! What is going to be asked for, and where.
//!
//! Each object's requests are counted with several memories, from short to long. The forecast is the blend of those
//! that would have foretold the latest reports best. Time is measured in requests, so no rate needs other settings.

use cachenet::{Capacity, Name, Network, NodeId, OriginId, Size};
use rustc_hash::FxHashMap;

use super::ways::{ClientId, padded};

/// In requests, for each object that the caches hold.
const HALF_LIVES: [f64; MEMORIES] = [0.5, 2.0, 8.0, 32.0, 128.0, 512.0];
const MEMORIES: usize = 6;
/// The same for where an object is asked for, at most.
const LOCAL_HALF_LIFE: f64 = 32.0;
/// An object's requests are taken to be spread like all requests, with the weight of so many of its own.
const POOLINGS: [f32; 7] = [0.25, 1.0, 4.0, 16.0, 64.0, 256.0, 4096.0];
/// How much the errors of a forecast count, against those of the next.
const FADING: f64 = 0.9;
const MAX_TRIALS: usize = 20_000;
const FORGOTTEN_BELOW: f32 = 0.05;
/// Objects that are kept track of: for each that the caches hold, and at least.
const TRACKED: (f64, usize) = (16.0, 10_000);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct ObjectId(u32);

impl ObjectId {
    pub(super) fn index(self) -> usize {
        self.0 as usize
    }
}

pub(super) struct Tracked {
    pub(super) name: Name,
    pub(super) size: Size,
    pub(super) origin: OriginId,
    /// The requests that are expected within the [horizon](Demand::horizon).
    pub(super) expected: f32,
    /// As the nodes have been told.
    pub(super) copies: Vec<NodeId>,
    /// Likewise: a node, and the cache that it sends requests to. Sorted.
    pub(super) pointers: Vec<(NodeId, NodeId)>,
    counts: [f32; MEMORIES],
    /// Since the last forecast.
    news: f32,
    /// Sorted.
    pub(super) askers: Vec<(ClientId, f32)>,
    asked: f32,
}

#[derive(Default)]
pub(super) struct Demand {
    pub(super) objects: Vec<Tracked>,
    ids: FxHashMap<Name, ObjectId>,
    news: Vec<(ObjectId, ClientId, f32)>,
    new_requests: f64,
    /// The sum of each memory's counts.
    totals: [f64; MEMORIES],
    blend: Blend,
    /// By client: its requests, and their share of all.
    asked: Vec<f32>,
    shares: Vec<f32>,
    /// For each pooling, the logarithm of the chance that it gave to where requests came from.
    scores: [f64; POOLINGS.len()],
    pooling: f32,
    horizon: f64,
    /// Of the objects.
    bytes: f64,
}

impl Demand {
    pub(super) fn new(clients: usize) -> Self {
        let mut shares = vec![1.0 / clients as f32; clients];
        shares.resize(padded(clients), 0.0);
        Self { asked: vec![0.0; clients], shares, pooling: POOLINGS[0], ..Self::default() }
    }

    pub(super) fn ids(&self) -> impl Iterator<Item = ObjectId> + use<> {
        (0..self.objects.len() as u32).map(ObjectId)
    }

    /// `None` for a name that no origin has.
    pub(super) fn track(&mut self, network: &Network, name: Name, size: Option<Size>) -> Option<ObjectId> {
        let id = match self.ids.get(&name) {
            Some(&id) => id,
            None => {
                let (id, origin) = (ObjectId(self.objects.len() as u32), network.origin_of(&name)?);
                let size = network.catalog().size(&name);
                self.ids.insert(name.clone(), id);
                self.bytes += size.0 as f64;
                self.objects.push(Tracked {
                    name,
                    size,
                    origin,
                    expected: 0.0,
                    copies: Vec::new(),
                    pointers: Vec::new(),
                    counts: [0.0; MEMORIES],
                    news: 0.0,
                    askers: Vec::new(),
                    asked: 0.0,
                });
                id
            }
        };
        if let Some(size) = size {
            self.bytes +=
                size.0 as f64 - std::mem::replace(&mut self.objects[id.index()].size, size).0 as f64;
        }
        Some(id)
    }

    pub(super) fn count(&mut self, object: ObjectId, client: Option<ClientId>, requests: f32) {
        self.objects[object.index()].news += requests;
        self.new_requests += f64::from(requests);
        self.news.extend(client.map(|client| (object, client, requests)));
    }

    /// Since the last forecast.
    pub(super) fn new_requests(&self) -> f64 {
        self.new_requests
    }

    /// The number of requests that the forecast rests on, and for which it is taken to hold.
    pub(super) fn horizon(&self) -> f64 {
        self.horizon
    }

    pub(super) fn mean_weight(&self, unit: Capacity) -> u64 {
        unit.weight(Size((self.bytes / self.objects.len().max(1) as f64) as u64)).max(1)
    }

    /// An object's expected requests, by client.
    pub(super) fn spread(&self, object: &Tracked, by_client: &mut Vec<f32>) {
        let each = object.expected / (object.asked + self.pooling);
        by_client.clear();
        by_client.extend(self.shares.iter().map(|share| share * self.pooling * each));
        object.askers.iter().for_each(|&(client, requests)| by_client[client.index()] += requests * each);
    }

    /// Takes in the new requests. `slots` is how many objects the caches hold. Ids do not outlast this.
    pub(super) fn forecast(&mut self, slots: f64) {
        if self.new_requests == 0.0 {
            return;
        }
        self.choose_pooling();
        self.locate((LOCAL_HALF_LIFE * slots).min(4.0 * self.horizon).max(1.0));
        self.fit(slots);
        let kept = HALF_LIVES.map(|half_life| libm::exp2(-self.new_requests / (half_life * slots)));
        self.totals = std::array::from_fn(|at| self.totals[at] * kept[at] + self.new_requests);
        let worth: [f64; MEMORIES] = std::array::from_fn(|at| self.blend.weights[at] / self.totals[at]);
        // So long that a new request adds about one to what is expected.
        self.horizon = self.blend.weights.iter().sum::<f64>() / worth.iter().sum::<f64>();
        for object in &mut self.objects {
            let news = std::mem::take(&mut object.news);
            object.counts = std::array::from_fn(|at| object.counts[at] * kept[at] as f32 + news);
            object.expected = (dot(object.counts.map(f64::from), worth) * self.horizon) as f32;
        }
        self.new_requests = 0.0;
        self.forget(((TRACKED.0 * slots) as usize).max(TRACKED.1));
    }

    fn choose_pooling(&mut self) {
        self.scores = self.scores.map(|score| score * FADING);
        for &(object, client, requests) in self.news.iter().step_by(self.news.len() / MAX_TRIALS + 1) {
            let Tracked { askers, asked, .. } = &self.objects[object.index()];
            let own = askers.binary_search_by_key(&client, |it| it.0).map_or(0.0, |at| askers[at].1);
            for (score, pooling) in self.scores.iter_mut().zip(POOLINGS) {
                let chance = (own + pooling * self.shares[client.index()]) / (asked + pooling);
                *score += f64::from(requests * libm::logf(chance));
            }
        }
        let best = self.scores.iter().zip(POOLINGS).max_by(|a, b| a.0.total_cmp(b.0));
        self.pooling = best.map_or(self.pooling, |(_, pooling)| pooling);
    }

    /// Brings up to date who asks for what.
    fn locate(&mut self, half_life: f64) {
        let kept = libm::exp2(-self.new_requests / half_life) as f32;
        self.asked.iter_mut().for_each(|asked| *asked *= kept);
        for object in &mut self.objects {
            object.askers.iter_mut().for_each(|(_, requests)| *requests *= kept);
            object.askers.retain(|&(_, requests)| requests >= FORGOTTEN_BELOW);
            object.asked = object.askers.iter().map(|(_, requests)| requests).sum();
        }
        for (object, client, requests) in self.news.drain(..) {
            let Tracked { askers, asked, .. } = &mut self.objects[object.index()];
            match askers.binary_search_by_key(&client, |it| it.0) {
                Ok(at) => askers[at].1 += requests,
                Err(at) => askers.insert(at, (client, requests)),
            }
            *asked += requests;
            self.asked[client.index()] += requests;
        }
        let total: f32 = self.asked.iter().map(|asked| asked + FORGOTTEN_BELOW).sum();
        self.shares
            .iter_mut()
            .zip(&self.asked)
            .for_each(|(share, asked)| *share = (asked + FORGOTTEN_BELOW) / total);
    }

    /// Holds what each memory foretold against what came.
    fn fit(&mut self, slots: f64) {
        if self.horizon == 0.0 {
            return;
        }
        self.blend.fade();
        for object in &self.objects {
            let shares = std::array::from_fn(|at| f64::from(object.counts[at]) / self.totals[at]);
            // A count varies as much as it is large. Objects far too rare for any cache matter less than that says.
            let variance = f64::from(object.expected) / self.horizon + 0.1 / slots;
            self.blend.add(shares, f64::from(object.news), self.new_requests, variance);
        }
        self.blend.solve();
    }

    fn forget(&mut self, limit: usize) {
        if self.objects.len() <= limit + limit / 4 {
            return;
        }
        let rank = |object: &Tracked| (object.expected.to_bits(), object.name.fingerprint());
        let mut ranks = Vec::from_iter(self.objects.iter().map(rank));
        let least = *ranks.select_nth_unstable(self.objects.len() - limit).1;
        self.objects.retain(|object| rank(object) >= least || !object.copies.is_empty());
        self.ids = self.objects.iter().map(|object| object.name.clone()).zip(self.ids()).collect();
        self.bytes = self.objects.iter().map(|object| object.size.0 as f64).sum();
    }
}

fn dot(a: [f64; MEMORIES], b: [f64; MEMORIES]) -> f64 {
    a.iter().zip(b).map(|(a, b)| a * b).sum()
}

/// Weighted least squares, with no weight below 0.
struct Blend {
    weights: [f64; MEMORIES],
    /// The normal equations.
    products: [[f64; MEMORIES]; MEMORIES],
    targets: [f64; MEMORIES],
}

impl Default for Blend {
    fn default() -> Self {
        let weights = std::array::from_fn(|at| if at == MEMORIES - 1 { 1.0 } else { 0.0 });
        Self { weights, products: Default::default(), targets: Default::default() }
    }
}

impl Blend {
    const SWEEPS: usize = 2000;
    /// The longest memory keeps this much, so that there is a forecast even if nothing has come twice.
    const LEAST: f64 = 1e-3;

    fn fade(&mut self) {
        self.products.iter_mut().flatten().chain(&mut self.targets).for_each(|it| *it *= FADING);
    }

    /// An object with these shares in the memories has had so many of `all` requests.
    fn add(&mut self, shares: [f64; MEMORIES], requests: f64, all: f64, variance: f64) {
        for ((products, target), share) in self.products.iter_mut().zip(&mut self.targets).zip(shares) {
            let share = share / variance;
            products.iter_mut().zip(shares).for_each(|(product, other)| *product += all * share * other);
            *target += requests * share;
        }
    }

    fn solve(&mut self) {
        for at in
            (0..Self::SWEEPS).flat_map(|_| (0..MEMORIES).rev()).filter(|&at| self.products[at][at] > 0.0)
        {
            let step = (self.targets[at] - dot(self.products[at], self.weights)) / self.products[at][at];
            self.weights[at] =
                (self.weights[at] + step).max(if at == MEMORIES - 1 { Self::LEAST } else { 0.0 });
        }
    }
}
