//! The keys of a client class that say what it asks for.

use cachenet_engine::catalog::Catalog;
use cachenet_engine::ids::{CollectionId, GroupId};
use cachenet_engine::workload::{Band, Demand, Drift, Members, Pool, Popularity, Rankings};

use super::origins::normal_prefix;
use crate::document::{Item, Table};
use crate::{Result, unknown};

/// The keys that choose the objects. They exclude each other.
pub(super) const POOL_KEYS: &[&str] = &["prefix", "shares", "names"];

/// The demand of one phase. `pools` and `popularity` are the values in force during it.
pub(super) fn read(
    class: &Table,
    pools: Option<&Item>,
    popularity: &Item,
    group: Option<GroupId>,
    (catalog, rankings): (&Catalog, &Rankings),
) -> Result<Demand> {
    let whole = |members| vec![Pool { share: 1.0, members }];
    let pools = match (pools, group) {
        (Some(item), _) if item.key == "shares" => shares(item, catalog)?,
        (Some(item), _) if item.key == "prefix" => whole(matching(&item.text()?, item, catalog)?),
        (Some(item), _) => {
            item.require(!item.list().is_empty(), "at least one name")?;
            whole(Members::Names(
                item.list().iter().map(|name| Ok(catalog.name(&name.text()?))).collect::<Result<_>>()?,
            ))
        }
        (None, Some(group)) => whole(Members::Ranking(group)),
        (None, None) => whole(matching("/", &class.item, catalog)?),
    };
    let smallest = pools.iter().map(|pool| pool.members.count(catalog, rankings)).min().unwrap_or(0);
    let drift = class.read("drift", |item| {
        let table = item.table(&["every", "by"])?;
        Ok(Drift {
            every: table.need("every")?.positive_duration()?,
            by: table.or_insert("by", "1")?.count(1..=u64::MAX)?,
        })
    })?;
    let reshuffle = class.read("reshuffle", Item::positive_duration)?;
    Ok(Demand { pools, popularity: law(popularity, smallest)?, shuffle: None, reshuffle, drift })
}

/// The collections under a prefix, in which `*` stands for any producer or category.
fn matching(prefix: &str, item: &Item, catalog: &Catalog) -> Result<Members> {
    if catalog.collections.is_empty() {
        return Err(item.error(
            "these clients have nothing to ask for; give [catalog] its `objects`, or give them a `trace`",
        ));
    }
    let prefix = normal_prefix(prefix);
    let wanted: Vec<_> = prefix.split('/').filter(|part| !part.is_empty()).collect();
    let matches = |stem: &str| {
        wanted.len() <= 2
            && stem.split('/').skip(1).zip(&wanted).all(|(part, want)| [part, "*"].contains(want))
    };
    let stems = || catalog.collections.iter().map(|collection| collection.prefix.as_str());
    let ids: Vec<_> =
        stems().enumerate().filter(|(_, stem)| matches(stem)).map(|(id, _)| CollectionId::at(id)).collect();
    if ids.is_empty() {
        let producers = stems().filter_map(|stem| Some(stem.rsplit_once('/')?.0));
        let known: std::collections::BTreeSet<_> = producers.chain(stems()).collect();
        return Err(item.error(unknown("prefix", &prefix, known)));
    }
    Ok(Members::Collections(ids))
}

fn shares(item: &Item, catalog: &Catalog) -> Result<Vec<Pool>> {
    let pool =
        |entry: &Item| Ok(Pool { share: entry.number()?, members: matching(&entry.key, entry, catalog)? });
    let mut pools: Vec<Pool> = item.entries()?.iter().map(pool).collect::<Result<_>>()?;
    let total: f64 = pools.iter().map(|pool| pool.share).sum();
    item.require(total > 0.0 && total.is_finite(), "a table with at least one share above 0")?;
    pools.iter_mut().for_each(|pool| pool.share /= total);
    Ok(pools)
}

fn law(item: &Item, objects: u64) -> Result<Popularity> {
    if !item.is_table() {
        item.require(
            item.choice("", &["uniform"]).is_ok(),
            "a table such as { zipf = 0.8 }, or \"uniform\"",
        )?;
        return Ok(Popularity::Zipf { exponent: 0.0, q: 0.0 });
    }
    let table = item.table(&["zipf", "q", "bands"])?;
    let Some(list) = table.one_of(&["zipf", "bands"])?.filter(|chosen| chosen.key == "bands") else {
        let (exponent, q) = (table.need("zipf")?, table.or_insert("q", "0")?);
        exponent.require(exponent.number()? <= 20.0, "from 0 to 20")?;
        q.require(q.number()? <= 1e9, "from 0 to 1e9")?;
        return Ok(Popularity::Zipf { exponent: exponent.number()?, q: q.number()? });
    };
    table.forbid(&["q"], "goes with `zipf`")?;
    let band = |item: &Item| {
        let table = item.table(&["ranks", "share"])?;
        Ok(Band { ranks: table.need("ranks")?.count(1..=objects)?, share: table.need("share")?.fraction()? })
    };
    let bands: Vec<Band> = list.list().iter().map(band).collect::<Result<_>>()?;
    list.require(
        (bands.iter().map(|band| band.share).sum::<f64>() - 1.0).abs() < 1e-6,
        "bands whose shares add up to 1",
    )?;
    let ranks: u64 = bands.iter().map(|band| band.ranks).sum();
    list.require(
        ranks <= objects,
        &format!("no more ranks in all than the {objects} objects to choose from"),
    )?;
    Ok(Popularity::Bands(bands))
}
