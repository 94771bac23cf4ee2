//! `[[origins]]`, and whether clients can reach their origins.

use std::collections::BTreeSet;

use cachenet_engine::catalog::Catalog;
use cachenet_engine::ids::NodeId;
use cachenet_engine::name::is_prefix;
use cachenet_engine::setup::{Location, RealContent};
use cachenet_engine::workload::{Members, Rankings};

use super::select::Selector;
use crate::document::{Item, Table};
use crate::topology::Topology;
use crate::{Origin, Result};

/// With one slash in front and none behind.
pub(super) fn normal_prefix(text: &str) -> String {
    format!("/{}", text.trim_matches('/'))
}

pub(super) fn read(list: &Item, selector: &Selector<'_>) -> Result<Vec<Origin>> {
    let mut origins: Vec<Origin> = Vec::new();
    for item in list.list() {
        let table = item.table(&["at", "prefix", "folder", "url", "max_age", "silent"])?;
        let silent = table.read("silent", Item::flag)?.unwrap_or(false);
        if silent {
            table.forbid(&["folder", "url"], "has no effect, as a silent origin sends nothing")?;
        }
        let (nodes, content) = (selector.select(&table.need("at")?)?, content(&table)?);
        for prefix in table.or_insert("prefix", "/")?.list() {
            let prefix = normal_prefix(&prefix.text()?);
            match origins.iter_mut().find(|origin| origin.prefix == prefix) {
                Some(origin) if (&origin.content, origin.silent) != (&content, silent) => {
                    return Err(item.error(format!("another origin has other content under `{prefix}`; all origins of a prefix must be alike")));
                }
                Some(origin) => origin.nodes.extend(&nodes),
                None => {
                    origins.push(Origin { prefix, nodes: nodes.clone(), content: content.clone(), silent })
                }
            }
        }
    }
    list.require(!origins.is_empty(), "at least one origin")?;
    Ok(origins)
}

fn content(table: &Table) -> Result<Option<RealContent>> {
    let Some(item) = table.one_of(&["folder", "url"])? else {
        return table.forbid(&["max_age"], "goes with `folder` or `url`").map(|()| None);
    };
    let location = if item.key == "folder" {
        let path = item.path()?;
        let folder = path.canonicalize().ok().filter(|path| path.is_dir());
        let folder = folder.ok_or_else(|| item.error(format!("there is no folder at {}", path.display())))?;
        table.rewrite("folder", folder.display().to_string());
        Location::Folder(folder)
    } else {
        let url = item.text()?;
        let plain = |uri: http::Uri| {
            matches!(uri.scheme_str(), Some("http" | "https"))
                && uri.host().is_some_and(|host| !host.is_empty())
        };
        item.require(
            url.parse().is_ok_and(plain) && !url.contains(['?', '#', '@']),
            "an http:// or https:// URL with no query and no password",
        )?;
        Location::Url(url.trim_end_matches('/').to_owned())
    };
    Ok(Some(RealContent { location, max_age: table.read("max_age", Item::duration)? }))
}

/// Collects the origins that a class of clients needs, by their positions in the list.
pub(super) struct Reach<'a> {
    topology: &'a Topology,
    components: Vec<usize>,
    origins: &'a [Origin],
    pub(super) catalog: &'a Catalog,
    pub(super) rankings: &'a Rankings,
}

type Needed = BTreeSet<usize>;

impl<'a> Reach<'a> {
    pub(super) fn new(
        topology: &'a Topology,
        origins: &'a [Origin],
        catalog: &'a Catalog,
        rankings: &'a Rankings,
    ) -> Self {
        Self { topology, components: topology.components(), origins, catalog, rankings }
    }

    pub(super) fn need_name(&self, name: &str, needed: &mut Needed) -> std::result::Result<(), String> {
        let rooted = if name.starts_with('/') { name } else { &format!("/{name}") };
        let serving = self.origins.iter().enumerate().filter(|(_, origin)| is_prefix(&origin.prefix, rooted));
        let (position, _) = serving.max_by_key(|(_, origin)| origin.prefix.len()).ok_or_else(|| {
            let prefixes: Vec<_> = self.origins.iter().map(|origin| origin.prefix.as_str()).collect();
            format!("no origin serves `{rooted}`; the origins' prefixes are {}", prefixes.join(", "))
        })?;
        needed.insert(position);
        Ok(())
    }

    pub(super) fn need_pool(
        &self,
        members: &Members,
        needed: &mut Needed,
    ) -> std::result::Result<(), String> {
        match members {
            Members::Names(names) => {
                names.iter().try_for_each(|name| self.need_name(&self.catalog.text(name), needed))
            }
            Members::Ranking(group) => {
                let mut names =
                    self.rankings.groups[group.index()].editions.iter().flat_map(|edition| &edition.names);
                names.try_for_each(|name| self.need_name(&self.catalog.text(name), needed))
            }
            Members::Collections(ids) => ids.iter().try_for_each(|id| {
                let stem = &self.catalog.collections[id.index()].prefix;
                needed
                    .extend((0..self.origins.len()).filter(|&at| is_prefix(stem, &self.origins[at].prefix)));
                self.need_name(stem, needed)
            }),
        }
    }

    pub(super) fn connected(&self, a: NodeId, b: NodeId) -> bool {
        self.components[a.index()] == self.components[b.index()]
    }

    pub(super) fn check(&self, client: NodeId, needed: &Needed) -> std::result::Result<(), String> {
        let mut origins = needed.iter().map(|&position| &self.origins[position]);
        match origins.find(|origin| !origin.nodes.iter().any(|&node| self.connected(client, node))) {
            None => Ok(()),
            Some(origin) => Err(format!(
                "the clients at `{}` cannot reach the origin of `{}`: no links lead to `{}`",
                self.topology.name(client),
                origin.prefix,
                self.topology.name(origin.nodes[0]),
            )),
        }
    }
}
