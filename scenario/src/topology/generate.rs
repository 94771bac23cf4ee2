//! Generated topologies. All are connected, and the random ones depend on the seed alone.

use cachenet_engine::rng::Rng;
use cachenet_engine::units::Duration;

use super::KM_PER_SECOND;
use super::{Draft, DraftLink};

pub(crate) enum Shape {
    Path {
        nodes: usize,
    },
    Ring {
        nodes: usize,
    },
    /// `nodes` fill it level by level from the root, node 0.
    Tree {
        branching: usize,
        nodes: usize,
    },
    Grid {
        rows: usize,
        columns: usize,
    },
    BarabasiAlbert {
        nodes: usize,
        links_per_node: usize,
    },
    Waxman {
        nodes: usize,
        links_per_node: usize,
        reach: f64,
        side_km: f64,
    },
    TransitStub(TransitStub),
}

pub(crate) struct TransitStub {
    pub(crate) transit_domains: usize,
    pub(crate) transit_nodes: usize,
    /// For each transit node.
    pub(crate) stubs: usize,
    pub(crate) stub_nodes: usize,
}

/// One-way delays in milliseconds are drawn evenly from these ranges.
const BETWEEN_DOMAINS_MS: (f64, f64) = (10.0, 30.0);
const WITHIN_TRANSIT_MS: (f64, f64) = (4.0, 12.0);
const TRANSIT_TO_STUB_MS: (f64, f64) = (2.0, 6.0);
const WITHIN_STUB_MS: (f64, f64) = (0.5, 2.0);

impl Shape {
    pub(crate) fn draft(&self, rng: &mut Rng) -> Draft {
        match *self {
            Self::Path { nodes } => numbered(nodes, (1..nodes).map(|node| (node - 1, node))),
            Self::Ring { nodes } => numbered(nodes, (0..nodes).map(|node| (node, (node + 1) % nodes))),
            Self::Tree { branching, nodes } => {
                numbered(nodes, (1..nodes).map(|node| ((node - 1) / branching, node)))
            }
            Self::Grid { rows, columns } => {
                let nodes = rows * columns;
                let across = (0..nodes).filter(|node| node % columns > 0).map(|node| (node - 1, node));
                numbered(nodes, across.chain((columns..nodes).map(|node| (node - columns, node))))
            }
            Self::BarabasiAlbert { nodes, links_per_node } => barabasi_albert(nodes, links_per_node, rng),
            Self::Waxman { nodes, links_per_node, reach, side_km } => {
                waxman(nodes, links_per_node, reach, side_km, rng)
            }
            Self::TransitStub(ref sizes) => transit_stub(sizes, rng),
        }
    }
}

fn numbered(nodes: usize, links: impl IntoIterator<Item = (usize, usize)>) -> Draft {
    let mut draft = Draft::default();
    for node in 0..nodes {
        draft.node(&node.to_string());
    }
    for (a, b) in links {
        draft.link(a, b, DraftLink::default());
    }
    draft
}

/// Grows from a star. Each new node links to `m` others, chosen in proportion to their degrees.
fn barabasi_albert(nodes: usize, m: usize, rng: &mut Rng) -> Draft {
    let mut links: Vec<_> = (1..=m).map(|leaf| (0, leaf)).collect();
    for node in m + 1..nodes {
        let earlier = links.len();
        while links.len() < earlier + m {
            let (a, b) = links[rng.index(earlier)];
            let link = (if rng.chance(0.5) { a } else { b }, node);
            if !links[earlier..].contains(&link) {
                links.push(link);
            }
        }
    }
    numbered(nodes, links)
}

/// Nodes lie at random in a square. Each links to `m` earlier ones, with Waxman's weight
/// `exp(-distance / (reach × diagonal))`.
fn waxman(nodes: usize, m: usize, reach: f64, side_km: f64, rng: &mut Rng) -> Draft {
    let mut draft = numbered(nodes, []);
    let points: Vec<_> = (0..nodes).map(|_| (rng.unit(), rng.unit())).collect();
    for (node, &(x, y)) in points.iter().enumerate() {
        let distance = |other: usize| libm::hypot(points[other].0 - x, points[other].1 - y);
        // The least values of an exponential variable divided by the weight are a weighted sample.
        let key = |other| {
            (libm::log(rng.exponential()) + distance(other) / (reach * std::f64::consts::SQRT_2), other)
        };
        let mut keys: Vec<(f64, usize)> = (0..node).map(key).collect();
        if keys.len() > m {
            keys.select_nth_unstable_by(m, |a, b| a.0.total_cmp(&b.0));
        }
        for &(_, other) in keys.iter().take(m) {
            let delay = Some(Duration::from_secs_f64(distance(other) * side_km / KM_PER_SECOND));
            draft.link(other, node, DraftLink { delay, ..DraftLink::default() });
        }
    }
    draft
}

/// After Zegura, Calvert and Bhattacharjee (INFOCOM 1996): transit domains, with stub domains on
/// each of their nodes.
fn transit_stub(sizes: &TransitStub, rng: &mut Rng) -> Draft {
    let mut draft = Draft::default();
    let mut domains = Vec::new();
    let mut stub_count = 0;
    for domain in 0..sizes.transit_domains {
        let transit =
            add_domain(&mut draft, &format!("transit-{domain}"), sizes.transit_nodes, WITHIN_TRANSIT_MS, rng);
        for &gateway in &transit {
            for _ in 0..sizes.stubs {
                let stub = add_domain(
                    &mut draft,
                    &format!("stub-{stub_count}"),
                    sizes.stub_nodes,
                    WITHIN_STUB_MS,
                    rng,
                );
                draft.link(gateway, stub[0], delayed(TRANSIT_TO_STUB_MS, rng));
                stub_count += 1;
            }
        }
        domains.push(transit);
    }
    for (a, b) in mesh(domains.len(), rng) {
        let [a, b] = [a, b].map(|domain| domains[domain][rng.index(sizes.transit_nodes)]);
        draft.link(a, b, delayed(BETWEEN_DOMAINS_MS, rng));
    }
    draft
}

fn add_domain(draft: &mut Draft, name: &str, nodes: usize, delays: (f64, f64), rng: &mut Rng) -> Vec<usize> {
    let members: Vec<_> = (0..nodes).map(|node| draft.node(&format!("{name}-{node}"))).collect();
    for (a, b) in mesh(nodes, rng) {
        draft.link(members[a], members[b], delayed(delays, rng));
    }
    members
}

/// A random tree, in which each node also has an even chance of a second link.
fn mesh(nodes: usize, rng: &mut Rng) -> Vec<(usize, usize)> {
    let mut links = Vec::new();
    for node in 1..nodes {
        links.push((rng.index(node), node));
        if rng.chance(0.5) {
            links.push((rng.index(node), node));
        }
    }
    links
}

fn delayed((low, high): (f64, f64), rng: &mut Rng) -> DraftLink {
    let micros = (low + rng.unit() * (high - low)) * 1000.0;
    DraftLink { delay: Some(Duration::from_micros(micros as u64)), ..DraftLink::default() }
}
