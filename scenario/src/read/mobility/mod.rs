//! `[[mobility]]`.

mod file;
mod walk;

use std::collections::BTreeSet;

use cachenet_engine::ids::NodeId;
use cachenet_engine::link::LinkModel;
use cachenet_engine::rng::Rng;
use cachenet_engine::setup::Period;
use cachenet_engine::units::{Duration, Time};

use self::walk::Walk;
use super::select::{KEYWORDS, Selector};
use super::{Extras, topology};
use crate::Result;
use crate::document::{Item, Table};
use crate::mobility::{Mobility, Stay};
use crate::topology::{MAX_NODES, Topology};

const KEYS: &[&str] = &["name", "count", "gap", "link", "walk", "schedule", "repeat", "file", "encoding"];
/// Of all nodes together. Each node and each cell gets its share before the run.
const MAX_MOVES: usize = 1_000_000;

/// When a node sets off, and for which cell. `None` is out of reach.
type Move = (Time, Option<NodeId>);

struct Mover {
    name: String,
    group: String,
    link: LinkModel,
    stays: Vec<Stay>,
}

/// Adds the moving nodes to the topology. `link` has the values of a link that gives none.
pub(super) fn read(
    list: &Item,
    topology: &mut Topology,
    link: LinkModel,
    seed: u64,
    period: Period,
    extras: &mut Extras,
) -> Result<Mobility> {
    let (mut mobility, mut movers) = (Mobility::default(), Vec::new());
    let selector = Selector::new(topology, &mobility, seed);
    let mut taken: BTreeSet<String> =
        topology.names().iter().cloned().chain(KEYWORDS.map(str::to_owned)).collect();
    let mut room = MAX_MOVES;
    for (position, item) in list.list().iter().enumerate() {
        let table = item.table(KEYS)?;
        let (name, gap) = (table.need("name")?, table.or_insert("gap", "50ms")?.duration()?);
        let group = topology::node_name(&name)?;
        let own = table.read("link", |item| topology::link(&item.table(topology::LINK_KEYS)?, link))?;
        let members = match table.one_of(&["walk", "schedule", "file"])? {
            None => return Err(item.error("`mobility` needs one of `walk`, `schedule` and `file`")),
            Some(way) if way.key == "file" => {
                table
                    .forbid(&["count", "repeat"], "has no effect beside `file`, which says who moves when")?;
                let encoding = table.read("encoding", Item::encoding)?;
                let (path, text) = extras.attach(&table, encoding, |_, _| format!("moves-{position}.csv"))?;
                let users = file::parse(&path, &text, topology)?;
                extras.warnings.extend(file::look_alikes(&path, users.keys().map(String::as_str)));
                users.into_iter().map(|(user, moves)| (format!("{group}-{user}"), moves)).collect()
            }
            Some(way) => generate(&table, &way, &group, &selector, (seed, period), gap, room)?,
        };
        let names = members.iter().map(|(name, _)| name).filter(|name| **name != group);
        if let Some(twice) = [&group].into_iter().chain(names).find(|&name| !taken.insert(name.clone())) {
            return Err(name.error(format!("moving nodes are new nodes, and the name `{twice}` is taken")));
        }
        for (name, moves) in members {
            room = room.checked_sub(moves.len()).ok_or_else(|| too_many_moves(item))?;
            let stays = stays(&moves, gap);
            if stays.is_empty() {
                return Err(item.error(format!("`{name}` is never in a cell")));
            }
            movers.push(Mover { name, group: group.clone(), link: own.unwrap_or_default().or(link), stays });
        }
        let nodes = (topology.nodes().len() + movers.len()) as u64;
        item.require(nodes <= MAX_NODES, &format!("few enough for {MAX_NODES} nodes in all"))?;
    }
    let cells = |mover: &Mover| mover.stays.iter().map(|stay| stay.cell).collect();
    let (whole, ids) =
        topology.with_movers(&Vec::from_iter(movers.iter().map(|it| (&*it.name, cells(it), it.link))));
    for (&id, Mover { group, mut stays, .. }) in ids[topology.nodes().len()..].iter().zip(movers) {
        stays.iter_mut().for_each(|stay| stay.cell = ids[stay.cell.index()]);
        mobility.stays.insert(id, stays);
        mobility.groups.entry(group).or_default().push(id);
    }
    mobility.groups.values_mut().for_each(|group| group.sort_unstable());
    *topology = whole;
    Ok(mobility)
}

fn too_many_moves(item: &Item) -> crate::Error {
    item.error(format!(
        "there would be more than {MAX_MOVES} moves in all; have fewer nodes, or longer stays"
    ))
}

/// Each node's name and moves, for a walk or a schedule. There is `room` for so many moves.
fn generate(
    table: &Table,
    way: &Item,
    group: &str,
    selector: &Selector<'_>,
    (seed, period): (u64, Period),
    gap: Duration,
    mut room: usize,
) -> Result<Vec<(String, Vec<Move>)>> {
    table.forbid(&["encoding"], "goes with `file`")?;
    let names = match table.read("count", |count| count.count(1..=MAX_NODES))? {
        Some(count) => (1..=count).map(|number| format!("{group}-{number}")).collect(),
        None => vec![group.to_owned()],
    };
    let mut bounded = |moves: &mut dyn Iterator<Item = Move>| {
        let moves = Vec::from_iter(moves.take_while(|(at, _)| *at < period.end).take(room + 1));
        room = room.checked_sub(moves.len()).ok_or_else(|| too_many_moves(way))?;
        Ok(moves)
    };
    if way.key == "walk" {
        table.forbid(&["repeat"], "goes with `schedule`")?;
        way.require(period.end < Time::NEVER, "in a scenario with a `duration`")?;
        let mut walk = Walk::read(way, selector)?;
        let member = |name: String| {
            let rng = Rng::new(seed, &["walk", &name]);
            Ok((name, bounded(&mut walk.moves(rng, gap))?))
        };
        return names.into_iter().map(member).collect();
    }
    let once = schedule(way, selector)?;
    let every = table.read("repeat", |item| {
        item.require(period.end < Time::NEVER, "in a scenario with a `duration`")?;
        let again = item.time()?;
        item.require(once.iter().all(|(at, _)| *at < again), "later than the last move")?;
        item.duration()
    })?;
    let rounds = || (0..every.map_or(1, |_| u64::MAX)).map(|round| every.unwrap_or_default().times(round));
    let moves = || rounds().flat_map(|offset| once.iter().map(move |&(at, cell)| (at + offset, cell)));
    names.into_iter().map(|name| Ok((name, bounded(&mut moves())?))).collect()
}

fn schedule(list: &Item, selector: &Selector<'_>) -> Result<Vec<Move>> {
    let mut moves: Vec<Move> = Vec::new();
    for item in list.list() {
        let table = item.table(&["at", "to"])?;
        let at = table.need("at")?;
        let time = at.time()?;
        at.require(moves.last().is_none_or(|(before, _)| *before < time), "later than the move before")?;
        moves.push((time, table.read("to", |cell| selector.one(cell))?));
    }
    list.require(!moves.is_empty(), "at least one move").map(|()| moves)
}

/// The first move says where the node is from the start. It reaches each later cell a `gap` after it has set off.
fn stays(moves: &[Move], gap: Duration) -> Vec<Stay> {
    let mut moves = moves.to_vec();
    moves.dedup_by_key(|(_, cell)| *cell);
    let stay = |(position, &(at, cell)): (usize, &Move)| {
        let from = if position == 0 { Time::ZERO } else { at + gap };
        let until = moves.get(position + 1).map_or(Time::NEVER, |(next, _)| *next);
        Some(Stay { cell: cell?, from, until }).filter(|_| from < until)
    };
    moves.iter().enumerate().filter_map(stay).collect()
}
