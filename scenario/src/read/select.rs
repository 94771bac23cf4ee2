//! Choosing nodes: by name, by keyword, or by a table of conditions. A moving node is chosen only by its own name
//! or that of its group.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use cachenet_engine::ids::NodeId;
use cachenet_engine::rng::Rng;
use wildmatch::WildMatch;

use crate::document::Item;
use crate::mobility::Mobility;
use crate::topology::Topology;
use crate::{Result, unknown};

pub(super) const KEYWORDS: [&str; 4] = ["all", "leaves", "routers", "super-nodes"];
const CONDITIONS: &[&str] =
    &["among", "pattern", "min_degree", "max_degree", "except", "top", "bottom", "by", "random", "seed"];

pub(super) struct Selector<'a> {
    pub(super) topology: &'a Topology,
    mobility: &'a Mobility,
    seed: u64,
    /// The nodes with origins or clients. Those are chosen first, so they cannot use this.
    pub(super) hosts: BTreeSet<NodeId>,
    pub(super) hosts_known: bool,
    /// Empty until the routing has been read, and without an overlay.
    pub(super) super_nodes: Vec<NodeId>,
}

impl<'a> Selector<'a> {
    pub(super) fn new(topology: &'a Topology, mobility: &'a Mobility, seed: u64) -> Self {
        Self { topology, mobility, seed, hosts: BTreeSet::new(), hosts_known: false, super_nodes: Vec::new() }
    }

    pub(super) fn named(&self, name: &str, item: &Item) -> Result<NodeId> {
        let known = self.topology.names().iter().map(String::as_str);
        self.topology.find(name).ok_or_else(|| item.error(unknown("node", name, known)))
    }

    pub(super) fn one(&self, item: &Item) -> Result<NodeId> {
        self.named(&item.text()?, item)
    }

    /// Each node's score under the measure that `item` names.
    pub(super) fn scores(&self, item: &Item) -> Result<Vec<u64>> {
        Ok(match item.choice("measure", &["degree", "betweenness"])? {
            0 => self.topology.degrees(),
            _ => self.topology.betweenness().to_vec(),
        })
    }

    /// Sorted, and never empty.
    pub(super) fn select(&self, item: &Item) -> Result<Vec<NodeId>> {
        let nodes = self.select_any(item)?;
        if nodes.is_empty() { Err(item.error(format!("`{}` selects no node", item.key))) } else { Ok(nodes) }
    }

    /// Sorted.
    pub(super) fn select_any(&self, item: &Item) -> Result<Vec<NodeId>> {
        if item.is_table() {
            return self.filtered(item);
        }
        if !item.is_list() {
            return self.keyword(item);
        }
        let mut nodes = BTreeSet::new();
        for entry in item.list() {
            if !nodes.insert(self.one(&entry)?) {
                return Err(entry.error(format!("`{}` is listed twice", entry.text()?)));
            }
        }
        Ok(nodes.into_iter().collect())
    }

    fn keyword(&self, item: &Item) -> Result<Vec<NodeId>> {
        let (text, nodes) = (item.text()?, self.topology.fixed_nodes());
        if let Some(group) = self.mobility.groups.get(&crate::text::composed(&text)) {
            return Ok(group.clone());
        }
        match text.as_str() {
            "all" => Ok(nodes.collect()),
            "leaves" => Ok(nodes.filter(|&node| self.topology.fixed_peers(node).count() == 1).collect()),
            "routers" if self.hosts_known => Ok(nodes.filter(|node| !self.hosts.contains(node)).collect()),
            "routers" => Err(item
                .error("\"routers\" are the nodes with no origin and no clients, so it cannot place those")),
            "super-nodes" if !self.super_nodes.is_empty() => Ok(self.super_nodes.clone()),
            "super-nodes" => {
                Err(item.error("\"super-nodes\" places caches and faults, under \"scrp\" or \"spt\" routing"))
            }
            name => self.topology.find(name).map(|node| vec![node]).ok_or_else(|| {
                item.error(unknown(
                    "node",
                    name,
                    KEYWORDS
                        .into_iter()
                        .chain(self.mobility.groups.keys().chain(self.topology.names()).map(String::as_str)),
                ))
            }),
        }
    }

    fn filtered(&self, item: &Item) -> Result<Vec<NodeId>> {
        let table = item.table(CONDITIONS)?;
        let mut nodes = table
            .read("among", |among| self.select(among))?
            .unwrap_or_else(|| self.topology.fixed_nodes().collect());
        if let Some(pattern) = table.read("pattern", Item::text)? {
            let pattern = WildMatch::new(&crate::text::composed(&pattern));
            nodes.retain(|&node| pattern.matches(self.topology.name(node)));
        }
        let bound = |key| table.read(key, |item| item.count(0..=u64::MAX));
        let degrees = bound("min_degree")?.unwrap_or(0)..=bound("max_degree")?.unwrap_or(u64::MAX);
        let excepted = table.read("except", |except| self.select_any(except))?.unwrap_or_default();
        nodes.retain(|node| {
            degrees.contains(&(self.topology.fixed_peers(*node).count() as u64))
                && excepted.binary_search(node).is_err()
        });

        let limit = table.one_of(&["top", "bottom", "random"])?;
        if limit.as_ref().is_none_or(|limit| limit.key == "random") {
            table.forbid(&["by"], "goes with `top` or `bottom`")?;
        }
        if limit.as_ref().is_none_or(|limit| limit.key != "random") {
            table.forbid(&["seed"], "goes with `random`")?;
        }
        let Some(limit) = limit else { return Ok(nodes) };
        let count = limit.count(1..=u64::MAX)? as usize;
        limit.require(
            count <= nodes.len(),
            &format!("at most {}, the nodes left to choose from", nodes.len()),
        )?;
        if limit.key == "random" {
            let seed = table.read("seed", |seed| seed.count(0..=u64::MAX))?.unwrap_or(self.seed);
            // Keyed by name, so that a larger count keeps the nodes of a smaller one.
            nodes.sort_by_cached_key(|&node| Rng::new(seed, &[self.topology.name(node), &item.key]).word());
        } else {
            let scores = self.scores(&table.or_insert("by", "degree")?)?;
            match limit.key.as_str() {
                "top" => nodes.sort_by_key(|node| Reverse(scores[node.index()])),
                _ => nodes.sort_by_key(|node| scores[node.index()]),
            }
        }
        nodes.truncate(count);
        nodes.sort();
        Ok(nodes)
    }
}
