//! `[routing]`.

use cachenet_engine::setup::Rerouting;
use cachenet_ndn::Name;

use super::Extras;
use super::select::Selector;
use crate::document::{Item, Table};
use crate::{Origin, Overlay, Result, TreeKind};

/// The planner weighs every pair of super nodes.
const MAX_SUPER_NODES: usize = 3000;

pub(super) struct Routing {
    pub(super) overlay: Option<Overlay>,
    pub(super) multicast: Vec<Name>,
    pub(super) rerouting: Rerouting,
}

pub(super) fn read(
    item: &Item,
    selector: &Selector<'_>,
    origins: &[Origin],
    has_ndn: bool,
    extras: &mut Extras,
) -> Result<Routing> {
    let table = item.table(&["kind", "alpha", "super_nodes", "multicast", "repair", "avoid_degraded"])?;
    if !has_ndn {
        table.forbid(
            &["multicast"],
            "is for NDN applications, and needs a gateway with `protocol = \"ndn\"`",
        )?;
    }
    let prefix = |item: &Item| item.text()?.parse().map_err(|cause| item.error(format!("{cause}")));
    let multicast = table.read("multicast", |list| list.list().iter().map(prefix).collect())?;
    let flag = |key| Ok(table.read(key, Item::flag)?.unwrap_or(false));
    Ok(Routing {
        overlay: overlay(&table, selector, origins, extras)?,
        multicast: multicast.unwrap_or_default(),
        rerouting: Rerouting { repair: flag("repair")?, avoid_degraded: flag("avoid_degraded")? },
    })
}

fn overlay(
    table: &Table,
    selector: &Selector<'_>,
    origins: &[Origin],
    extras: &mut Extras,
) -> Result<Option<Overlay>> {
    let kind = match table
        .or_insert("kind", "shortest-path")?
        .choice("kind of routing", &["shortest-path", "scrp", "spt"])?
    {
        1 => TreeKind::Minimum,
        2 => TreeKind::ShortestPath,
        _ => {
            // Still checked, as a sweep may switch the kind.
            let unused = table.read("alpha", Item::fraction)?.is_some()
                | table.read("super_nodes", |it| selector.select(it))?.is_some();
            if unused {
                extras
                    .notices
                    .push("`alpha` and `super_nodes` have no effect on shortest-path routing".to_owned());
            }
            return Ok(None);
        }
    };
    let alpha = table.or_insert("alpha", "0.8")?.fraction()?;
    let chosen = table.or_insert("super_nodes", "all")?;
    let mut super_nodes = selector.select(&chosen)?;
    super_nodes.extend(origins.iter().flat_map(|origin| &origin.nodes));
    super_nodes.sort();
    super_nodes.dedup();
    chosen.require(super_nodes.len() <= MAX_SUPER_NODES, &format!("at most {MAX_SUPER_NODES} nodes"))?;
    Ok(Some(Overlay { kind, alpha, super_nodes }))
}
