//! The tables that describe the network, and what happens to it.

use serde_json::{Value, json};

use super::kinds::*;
use crate::read::{FAULT_KINDS, SHAPES};
use crate::topology::import::Format;

pub(super) fn selection() -> Value {
    let conditions = table([
        ("among", nodes(), "Choose only from these"),
        ("pattern", text(), "Names that match, with * and ?"),
        ("min_degree", count(), "Nodes with at least this many links"),
        ("max_degree", count(), "Nodes with at most this many links"),
        ("except", nodes(), "Leave these out"),
        ("top", count(), "This many, with the highest score"),
        ("bottom", count(), "This many, with the lowest score"),
        ("by", choice(&["degree", "betweenness"]), "The score for `top` or `bottom`"),
        ("random", count(), "This many, at random"),
        ("seed", count(), "For `random`, in place of the scenario's"),
    ]);
    let mut names = many(text());
    names["examples"] = json!(["all", "leaves", "routers", "super-nodes"]);
    table_or(conditions, names)
}

fn link_values() -> [(&'static str, Value, &'static str); 5] {
    [
        ("delay", duration(), "The delay one way"),
        ("jitter", duration(), "How much the delay varies"),
        ("loss", fraction(), "The share of packets that are lost"),
        ("bandwidth", bandwidth(), "The speed, such as \"100Mbps\""),
        ("queue", capacity(), "The packets or bytes that may wait"),
    ]
}

pub(super) fn topology() -> Value {
    let ends = [("a", text(), "One end"), ("b", text(), "The other end")];
    let links = many(needing(table(ends.into_iter().chain(link_values())), &["a", "b"]));
    let generator = table([
        ("kind", choice(&SHAPES.map(|(kind, _)| kind)), "The shape of the network"),
        ("seed", count(), "In place of the scenario's"),
        ("nodes", count(), "How many nodes there are"),
        ("branching", count(), "In a tree: the children of each node"),
        ("depth", count(), "In a tree: the levels below the root"),
        ("rows", count(), "Of a grid"),
        ("columns", count(), "Of a grid"),
        ("links_per_node", count(), "The links that each new node makes"),
        ("reach", number(), "Waxman: a higher value gives longer links"),
        ("side_km", count(), "Waxman: the side of the square that the nodes lie in"),
        ("transit_domains", count(), "Transit-stub: the domains of the core"),
        ("transit_nodes", count(), "Transit-stub: the nodes in each of those"),
        ("stubs", count(), "Transit-stub: the stub domains at each transit node"),
        ("stub_nodes", count(), "Transit-stub: the nodes in each stub domain"),
    ]);
    let position =
        json!({ "type": "array", "items": { "type": ["number", "string"] }, "minItems": 2, "maxItems": 2 });
    let names = link_values().map(|(key, ..)| format!("default_{key}"));
    let defaults =
        names.iter().zip(link_values()).map(|(key, (_, kind, _))| (&**key, kind, "For links that give none"));
    let own = [
        ("links", links.clone(), "The links; nodes come from their ends"),
        ("file", text(), "A topology file"),
        ("encoding", text(), "Of the file, if it is not UTF-8"),
        (
            "format",
            choice(&Vec::from_iter(Format::all().map(Format::key))),
            "Of the file, if that cannot be told",
        ),
        ("ends", many(text()), "The two columns of an edge list that have the nodes"),
        ("values", many(text()), "What the other columns are, such as \"delay_ms\""),
        ("generate", needing(generator, &["kind"]), "A generated network"),
        ("extra_links", links, "Links to add"),
        ("positions", map(position), "By node: [latitude, longitude], for the report's map"),
        ("largest_component", flag(), "Keep only the largest connected part"),
    ];
    table(own.into_iter().chain(defaults))
}

pub(super) fn mobility() -> Value {
    let pairs =
        json!({ "anyOf": [choice(&["linked", "row", "ring"]), { "type": "array", "items": many(text()) }] });
    let walk = table([
        ("cells", nodes(), "The nodes that it visits"),
        ("stay", duration(), "The mean time in a cell"),
        ("spread", or_word(fraction(), "exponential"), "How the stays vary"),
        ("neighbours", pairs, "Which cells it can move between"),
    ]);
    let step = table([
        ("at", duration(), "When it sets off"),
        ("to", text(), "The new cell; with none it is out of reach"),
    ]);
    let mover = table([
        ("name", text(), "Of the new node, or of the group"),
        ("count", count(), "How many nodes move in this way"),
        ("gap", duration(), "The time with no link at each handover"),
        ("link", table(link_values()), "The link to its cell"),
        ("walk", needing(walk, &["cells", "stay"]), "A random walk"),
        ("schedule", many(needing(step, &["at"])), "Moves at fixed times"),
        ("repeat", duration(), "The schedule starts again after this time"),
        ("file", text(), "A table of moves"),
        ("encoding", text(), "Of the file, if it is not UTF-8"),
    ]);
    needing(mover, &["name"])
}

pub(super) fn routing() -> Value {
    table([
        ("kind", choice(&["shortest-path", "scrp", "spt"]), "Shortest paths, or a tree of super nodes"),
        ("alpha", fraction(), "The weight of delay in the cost of a tree's edge"),
        ("super_nodes", nodes(), "The nodes of the tree"),
        ("multicast", many(text()), "NDN prefixes whose Interests go to all producers"),
        ("repair", flag(), "Nodes go round a failure by themselves"),
        ("avoid_degraded", flag(), "Plans follow the loss and delay that nodes measure"),
    ])
}

pub(super) fn gateway() -> Value {
    let gateway = table([
        ("at", nodes(), "The nodes that have one"),
        ("protocol", choice(&["http", "ndn"]), "What other programs speak"),
        ("listen", text(), "A port, or an address with a port"),
        ("allow_origins", many(text()), "The web sites whose pages may read the answers"),
    ]);
    needing(gateway, &["at"])
}

pub(super) fn fault() -> Value {
    let own = [
        ("kind", choice(&FAULT_KINDS.map(|(kind, _)| kind)), "What fails"),
        ("at", duration(), "When, counted from the start of the warm-up"),
        ("for", duration(), "How long; with none, until the end"),
        ("node", nodes(), "The node that it hits"),
        ("nodes", nodes(), "The nodes that it hits"),
        ("link", many(text()), "The two ends of the link"),
        ("links", or_word(json!({ "type": "array" }), "all"), "Under churn: the links that fail"),
        ("one_way", flag(), "Only from the first end to the second"),
        ("extra_delay", duration(), "Added to the link's delay"),
        ("mttf", duration(), "Under churn: the mean time to a failure"),
        ("mttr", duration(), "Under churn: the mean time to its repair"),
    ];
    needing(
        table(own.into_iter().chain(link_values().into_iter().filter(|(key, ..)| *key != "queue"))),
        &["kind"],
    )
}

pub(super) fn control() -> Value {
    table([
        ("hello", duration(), "The time between a node's greetings to its neighbours"),
        ("misses", count(), "A link is down after this many missed greetings"),
        ("lease", duration(), "The controller gives up on a node that is silent for this long"),
        ("hold_down", duration(), "The controller waits this long for more reports before it plans"),
        ("controllers", count(), "One leads, and the others stand by"),
        ("delay", duration(), "In virtual time: of a message to or from the controller"),
        ("takeover", duration(), "In virtual time: of a change of leader"),
        ("watch", flag(), "Watch for failures although the scenario has no faults"),
    ])
}

pub(super) fn transport() -> Value {
    table([
        ("chunk", size(), "The most content in one packet"),
        ("interest_size", size(), "Of a request on a link"),
        ("header_size", size(), "Added to each packet of content"),
        ("timeout", duration(), "A client asks again after this time"),
        ("deadline", duration(), "A request fails after this time"),
        ("lifetime", duration(), "Of a pending Interest"),
        ("hop_limit", count(), "The most links that an Interest may cross"),
        ("pit_capacity", count(), "The most pending Interests at a node"),
        ("join_buffer", size(), "How much of a transfer is kept for requests that join it late"),
    ])
}
