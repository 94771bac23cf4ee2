//! A random walk among cells.

use std::collections::{BTreeMap, BTreeSet};

use cachenet_engine::ids::NodeId;
use cachenet_engine::rng::Rng;
use cachenet_engine::units::{Duration, Time};
use cachenet_engine::workload::Spread;

use super::Move;
use crate::Result;
use crate::document::Item;
use crate::read::clients::spread;
use crate::read::select::Selector;
use crate::topology::Topology;

pub(super) struct Walk<'a> {
    topology: &'a Topology,
    /// Sorted.
    cells: Vec<NodeId>,
    /// Those of a cell that is missing here follow from the links.
    neighbours: BTreeMap<NodeId, Vec<NodeId>>,
    stay: Duration,
    spread: Spread,
}

impl<'a> Walk<'a> {
    pub(super) fn read(item: &Item, selector: &Selector<'a>) -> Result<Self> {
        let table = item.table(&["cells", "stay", "spread", "neighbours"])?;
        let chosen = table.need("cells")?;
        let cells = selector.select(&chosen)?;
        chosen.require(cells.len() > 1, "at least two nodes")?;
        let pairs = pairs(&table.or_insert("neighbours", "linked")?, &chosen, &cells, selector)?;
        let mut neighbours = BTreeMap::<_, Vec<_>>::new();
        if let Some(pairs) = pairs {
            neighbours.extend(cells.iter().map(|&cell| (cell, Vec::new())));
            for (a, b) in BTreeSet::from_iter(pairs.into_iter().flat_map(|(a, b)| [(a, b), (b, a)])) {
                neighbours.entry(a).or_default().push(b);
            }
        }
        Ok(Self {
            topology: selector.topology,
            cells,
            neighbours,
            stay: table.need("stay")?.positive_duration()?,
            spread: spread(&table.or_insert("spread", "exponential")?)?,
        })
    }

    /// From a random cell. They end only in a cell with no neighbour.
    pub(super) fn moves(&mut self, mut rng: Rng, gap: Duration) -> impl Iterator<Item = Move> {
        let first = self.cells[rng.index(self.cells.len())];
        // Or nodes with stays of one length would all move at once.
        let mut part = if self.spread == Spread::Exponential { 1.0 } else { 1.0 - rng.unit() };
        let mut wait = Duration::ZERO;
        let steps = std::iter::successors(Some((Time::ZERO, first)), move |&(at, cell)| {
            let stay = self.spread.draw(self.stay, &mut rng).secs() * std::mem::replace(&mut part, 1.0);
            let next =
                at + std::mem::replace(&mut wait, gap) + Duration::from_secs_f64(stay).max(Duration(1));
            let (topology, cells) = (self.topology, &self.cells);
            let choices = self.neighbours.entry(cell).or_insert_with(|| linked(topology, cells, cell));
            Some((next, *choices.get(rng.index(choices.len()))?))
        });
        steps.map(|(at, cell)| (at, Some(cell)))
    }
}

/// `None` if the links say which cells are neighbours.
fn pairs(
    item: &Item,
    chosen: &Item,
    cells: &[NodeId],
    selector: &Selector<'_>,
) -> Result<Option<Vec<(NodeId, NodeId)>>> {
    if item.is_list() {
        let pair = |pair: &Item| {
            let ends: Vec<_> = pair.list().iter().map(|end| selector.one(end)).collect::<Result<_>>()?;
            match ends[..] {
                [a, b] if a != b && ends.iter().all(|end| cells.binary_search(end).is_ok()) => Ok((a, b)),
                _ => Err(pair.error("neighbours are written as two of the `cells`: [\"a\", \"b\"]")),
            }
        };
        return item.list().iter().map(pair).collect::<Result<_>>().map(Some);
    }
    let kind = item.choice("kind of neighbours", &["linked", "row", "ring"])?;
    let mut row = match chosen.is_list() {
        true => chosen.list().iter().map(|cell| selector.one(cell)).collect::<Result<_>>()?,
        false => cells.to_vec(),
    };
    row.extend((kind == 2).then_some(row[0]));
    Ok((kind > 0).then(|| row.array_windows().map(|&[a, b]| (a, b)).collect()))
}

/// The cells to which a path leads that passes no other cell.
fn linked(topology: &Topology, cells: &[NodeId], start: NodeId) -> Vec<NodeId> {
    let (mut found, mut seen, mut frontier) = (Vec::new(), BTreeSet::from([start]), vec![start]);
    while let Some(node) = frontier.pop() {
        for peer in topology.fixed_peers(node).filter(|&peer| seen.insert(peer)) {
            if cells.binary_search(&peer).is_ok() { &mut found } else { &mut frontier }.push(peer);
        }
    }
    found.sort_unstable();
    found
}
