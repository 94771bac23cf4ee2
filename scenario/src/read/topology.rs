//! `[topology]`.

use cachenet_engine::link::LinkModel;
use cachenet_engine::rng::Rng;

use super::Extras;
use super::stored::{self, Stored};
use crate::Result;
use crate::document::{Item, Table};
use crate::topology::generate::{Shape, TransitStub};
use crate::topology::{Draft, DraftLink, MAX_LINKS, MAX_NODES, Position, Topology, import};

const KEYS: &[&str] = &[
    "links",
    "file",
    "encoding",
    "format",
    "ends",
    "values",
    "generate",
    "extra_links",
    "positions",
    "largest_component",
    "default_delay",
    "default_jitter",
    "default_loss",
    "default_bandwidth",
    "default_queue",
];
pub(super) const LINK_KEYS: &[&str] = &["delay", "jitter", "loss", "bandwidth", "queue"];
const MAX_NAME_BYTES: usize = 256;
/// Waxman's model compares every pair of nodes.
const MAX_WAXMAN_NODES: u64 = 20_000;

pub(crate) const SHAPES: [(&str, &[&str]); 7] = [
    ("path", &["nodes"]),
    ("ring", &["nodes"]),
    ("tree", &["branching", "depth"]),
    ("grid", &["rows", "columns"]),
    ("barabasi-albert", &["nodes", "links_per_node"]),
    ("waxman", &["nodes", "links_per_node", "reach", "side_km"]),
    ("transit-stub", &["transit_domains", "transit_nodes", "stubs", "stub_nodes"]),
];

fn read_file(table: &Table, stored: &Stored<'_>, extras: &mut Extras) -> Result<Draft> {
    let (encoding, options) = (table.read("encoding", Item::encoding)?, import::Options::from_keys(table)?);
    let format = |file: &str, text: &str| {
        stored.topology_format(text, &options).unwrap_or_else(|| options.format_of(file, text))
    };
    let (file, text) =
        extras.attach(table, encoding, |file, text| format(file, text).copy_name().to_owned())?;
    let today = import::parse_with(&file, &text, &options);
    if let format @ Some(_) = stored.topology_format(&text, &options) {
        let draft = import::parse_with(&file, &text, &import::Options { format, ..options })?;
        extras.warnings.extend(stored::topology_warning(&file, &draft, &today));
        return Ok(draft);
    }
    // The copy's name does not tell the two kinds of edge list apart.
    if today.as_ref().is_ok_and(|draft| draft.opens_with_counts) {
        table.or_insert("format", import::Format::CountedEdgeList.key())?;
    }
    today
}

/// With the values of a link that gives none.
pub(super) fn read(
    item: &Item,
    seed: u64,
    stored: &Stored<'_>,
    extras: &mut Extras,
) -> Result<(Topology, LinkModel)> {
    let table = item.table(KEYS)?;
    let (delay, bandwidth) =
        (table.or_insert("default_delay", "1ms")?, table.or_insert("default_bandwidth", "1Gbps")?);
    let defaults = LinkModel {
        delay: delay.duration()?,
        bandwidth: bandwidth.bandwidth()?,
        jitter: table.or_insert("default_jitter", "0ms")?.duration()?,
        loss: table.or_insert("default_loss", "0")?.fraction()?,
        queue: table.or_insert("default_queue", "1000")?.capacity()?,
    };
    let source = table.one_of(&["links", "file", "generate"])?;
    let source =
        source.ok_or_else(|| item.error("`topology` needs one of `links`, `file` and `generate`"))?;
    if source.key != "file" {
        table.forbid(&[&["encoding"], &import::Options::KEYS[..]].concat(), "goes with `file`")?;
    }
    let mut draft = Draft::default();
    match source.key.as_str() {
        "links" => add_links(&source, &mut draft, defaults)?,
        "generate" => draft = generate(&source, seed)?,
        _ => {
            draft = read_file(&table, stored, extras)?;
            extras.notices.append(&mut draft.notices);
            let [delay, bandwidth] =
                [delay, bandwidth].map(|item| format!("the default of {}", item.to_literal()));
            extras.notices.extend(draft.gaps(&delay, &bandwidth));
        }
    }
    table.read("extra_links", |links| add_links(links, &mut draft, defaults))?;
    source.require(!draft.names.is_empty(), "at least one link")?;

    extras.positions.extend(draft.positions.iter().map(|(&node, &at)| (draft.names[node].clone(), at)));
    table.read("positions", |item| positions(item, &draft, extras))?;

    let (only_largest, parts) = (table.or_insert("largest_component", "false")?.flag()?, draft.parts());
    let topology =
        if only_largest { draft.largest_component().finish(defaults) } else { draft.finish(defaults) };
    if topology.nodes().len() < draft.names.len() {
        extras.notices.push(format!(
            "kept the largest component: {} of {} nodes",
            topology.nodes().len(),
            draft.names.len()
        ));
    } else if parts > 1 {
        extras.notices.push(format!(
            "the topology falls into {parts} parts; `largest_component = true` keeps only the largest"
        ));
    }
    let capped = topology.links().iter().filter(|link| link.model.delay < defaults.jitter).count();
    if capped > 0 {
        extras
            .notices
            .push(format!("{capped} links are shorter than the default jitter, which is cut to their delay"));
    }
    Ok((topology, defaults))
}

/// A name that is no node's is not an error, as `--set` may have put another network in place of the scenario's.
fn positions(item: &Item, draft: &Draft, extras: &mut Extras) -> Result<()> {
    let (entries, mut strangers) = (item.entries()?, Vec::new());
    for entry in &entries {
        let degrees = entry.list().iter().map(Item::real).collect::<Result<Vec<_>>>()?;
        let [latitude @ -90.0..=90.0, longitude @ -180.0..=360.0] = degrees[..] else {
            return Err(entry.error("a position is [latitude, longitude] in degrees, such as [47.6, -122.3]"));
        };
        match crate::text::composed(&entry.key) {
            name if draft.contains(&name) => {
                _ = extras.positions.insert(name, Position::Earth(latitude, longitude))
            }
            name => strangers.push(name),
        }
    }
    if let Some(name) = strangers.first().filter(|_| strangers.len() < entries.len()) {
        let problem = crate::unknown("node", name, draft.names.iter().map(String::as_str));
        extras.notices.push(format!("in `positions`: {problem}"));
    }
    Ok(())
}

pub(super) fn link(table: &Table, defaults: LinkModel) -> Result<DraftLink> {
    let link = DraftLink {
        delay: table.read("delay", Item::duration)?,
        jitter: table.read("jitter", Item::duration)?,
        loss: table.read("loss", Item::fraction)?,
        bandwidth: table.read("bandwidth", Item::bandwidth)?,
        queue: table.read("queue", Item::capacity)?,
    };
    let within_delay = link.jitter <= Some(link.delay.unwrap_or(defaults.delay));
    table.read("jitter", |jitter| jitter.require(within_delay, "no more than the link's delay"))?;
    Ok(link)
}

fn add_links(list: &Item, draft: &mut Draft, defaults: LinkModel) -> Result<()> {
    for item in list.list() {
        let table = item.table(&[&["a", "b"], LINK_KEYS].concat())?;
        let (a, b) = (node_name(&table.need("a")?)?, node_name(&table.need("b")?)?);
        if a == b {
            return Err(item.error(format!("this link joins `{a}` to itself")));
        }
        let link = link(&table, defaults)?;
        let ends = (draft.node(&a), draft.node(&b));
        if draft.link(ends.0, ends.1, link).is_some() {
            return Err(item.error(format!(
                "duplicate link: `{a}` and `{b}` are already linked, and a link works both ways"
            )));
        }
        if draft.names.len() as u64 > MAX_NODES || draft.links.len() > MAX_LINKS {
            return Err(item.error(format!("there are more than {MAX_NODES} nodes or {MAX_LINKS} links")));
        }
    }
    Ok(())
}

pub(super) fn node_name(item: &Item) -> Result<String> {
    let name = crate::text::composed(&item.text()?);
    let sound = !name.is_empty()
        && name.len() <= MAX_NAME_BYTES
        && name.trim() == name
        && !name.contains(char::is_control);
    item.require(
        sound,
        &format!(
            "a name of 1 to {MAX_NAME_BYTES} bytes, with no control character and no space at either end"
        ),
    )?;
    Ok(name)
}

fn generate(item: &Item, seed: u64) -> Result<Draft> {
    let kind = item.entries()?.into_iter().find(|entry| entry.key == "kind");
    let kinds = SHAPES.map(|(kind, _)| kind);
    let kind = kind.ok_or_else(|| item.error(format!("`generate` needs a `kind`: {}", kinds.join(", "))))?;
    let (kind, keys) = SHAPES[kind.choice("generator", &kinds)?];
    let table = item.table(&[&["kind", "seed"], keys].concat())?;
    let seed = table.read("seed", |seed| seed.count(0..=u64::MAX))?.unwrap_or(seed);
    Ok(shape(kind, &table)?.draft(&mut Rng::new(seed, &["topology"])))
}

fn shape(kind: &str, table: &Table) -> Result<Shape> {
    let count = |item: Item, min: u64| item.count(min..=MAX_NODES).map(|count| count as usize);
    let limited = |nodes: Option<usize>| {
        let nodes = nodes.filter(|&nodes| nodes as u64 <= MAX_NODES);
        nodes.ok_or_else(|| table.item.error(format!("this would have more than {MAX_NODES} nodes")))
    };
    let growing = |max_nodes: u64| -> Result<(usize, usize)> {
        let nodes = table.need("nodes")?.count(2..=max_nodes)?;
        let most = (nodes - 1).min(MAX_LINKS as u64 / nodes).min(100);
        Ok((nodes as usize, table.or_insert("links_per_node", "2")?.count(1..=most)? as usize))
    };
    Ok(match kind {
        "path" => Shape::Path { nodes: count(table.need("nodes")?, 2)? },
        "ring" => Shape::Ring { nodes: count(table.need("nodes")?, 3)? },
        "tree" => {
            let (branching, depth) =
                (count(table.or_insert("branching", "2")?, 1)?, count(table.need("depth")?, 1)?);
            let nodes = (0..depth).try_fold(1_usize, |below, _| below.checked_mul(branching)?.checked_add(1));
            Shape::Tree { branching, nodes: limited(nodes)? }
        }
        "grid" => {
            let (rows, columns) = (count(table.need("rows")?, 1)?, count(table.need("columns")?, 1)?);
            limited(rows.checked_mul(columns))?;
            Shape::Grid { rows, columns }
        }
        "barabasi-albert" => {
            let (nodes, links_per_node) = growing(MAX_NODES)?;
            Shape::BarabasiAlbert { nodes, links_per_node }
        }
        "waxman" => {
            let ((nodes, links_per_node), reach) =
                (growing(MAX_WAXMAN_NODES)?, table.or_insert("reach", "0.15")?);
            reach.require(reach.number()? > 0.0, "above 0")?;
            let side_km = table.or_insert("side_km", "2000")?.count(0..=1_000_000)? as f64;
            Shape::Waxman { nodes, links_per_node, reach: reach.number()?, side_km }
        }
        _ => {
            let sizes = TransitStub {
                transit_domains: count(table.or_insert("transit_domains", "2")?, 1)?,
                transit_nodes: count(table.or_insert("transit_nodes", "4")?, 1)?,
                stubs: count(table.or_insert("stubs", "2")?, 0)?,
                stub_nodes: count(table.or_insert("stub_nodes", "4")?, 1)?,
            };
            limited(
                (sizes.transit_domains * sizes.transit_nodes).checked_mul(1 + sizes.stubs * sizes.stub_nodes),
            )?;
            Shape::TransitStub(sizes)
        }
    })
}
