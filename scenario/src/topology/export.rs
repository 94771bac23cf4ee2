//! A topology as GraphML or DOT, with all that its file gave and no defaults.

use std::fmt::Write;

use cachenet_engine::units::{Bandwidth, Capacity};

use super::{Draft, DraftLink, Position};

/// Each by its name and its GraphML type. The names are among those that are read back.
const NODE_KEYS: [(&str, &str); 5] =
    [("label", "string"), ("Latitude", "double"), ("Longitude", "double"), ("x", "double"), ("y", "double")];
const LINK_KEYS: [(&str, &str); 6] = [
    ("delay_ms", "double"),
    ("jitter_ms", "double"),
    ("bandwidth_bps", "double"),
    ("loss", "double"),
    ("queue_packets", "long"),
    ("queue_bytes", "long"),
];

fn link_values(link: &DraftLink) -> impl Iterator<Item = (&'static str, String)> {
    let queue = |in_bytes| {
        link.queue.filter(|it| matches!(it, Capacity::Bytes(_)) == in_bytes).map(|it| it.limit().to_string())
    };
    let bits = |bandwidth| match bandwidth {
        Bandwidth::BitsPerSecond(bits) => bits.to_string(),
        Bandwidth::Unlimited => "INF".to_owned(),
    };
    let values = [
        link.delay.map(|delay| delay.millis().to_string()),
        link.jitter.map(|jitter| jitter.millis().to_string()),
        link.bandwidth.map(bits),
        link.loss.map(|loss| loss.to_string()),
        queue(false),
        queue(true),
    ];
    LINK_KEYS.into_iter().zip(values).filter_map(|((name, _), value)| Some((name, value?)))
}

pub fn graphml(draft: &Draft) -> String {
    let data = |(key, value): (&str, String)| format!("<data key=\"{key}\">{value}</data>");
    let mut text = "<?xml version=\"1.0\" encoding=\"UTF-8\"?>\n<graphml xmlns=\"http://graphml.graphdrawing.org/xmlns\">\n".to_owned();
    let keys = NODE_KEYS.map(|key| ("node", key)).into_iter().chain(LINK_KEYS.map(|key| ("edge", key)));
    for (owner, (name, kind)) in keys {
        _ = writeln!(
            text,
            "  <key id=\"{name}\" for=\"{owner}\" attr.name=\"{name}\" attr.type=\"{kind}\"/>"
        );
    }
    text += "  <graph edgedefault=\"undirected\">\n";
    for (node, name) in draft.names.iter().enumerate() {
        let label = name
            .replace('&', "&amp;")
            .replace('<', "&lt;")
            .replace('>', "&gt;")
            .replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}");
        let position = match draft.positions.get(&node) {
            Some(Position::Earth(latitude, longitude)) => {
                vec![("Latitude", latitude), ("Longitude", longitude)]
            }
            Some(Position::Plane(x, y)) => vec![("x", x), ("y", y)],
            None => Vec::new(),
        };
        let values = [("label", label)]
            .into_iter()
            .chain(position.into_iter().map(|(key, value)| (key, value.to_string())));
        _ = writeln!(text, "    <node id=\"{node}\">{}</node>", values.map(data).collect::<String>());
    }
    for ((a, b), link) in &draft.links {
        _ = writeln!(
            text,
            "    <edge source=\"{a}\" target=\"{b}\">{}</edge>",
            link_values(link).map(data).collect::<String>()
        );
    }
    text + "  </graph>\n</graphml>"
}

pub fn dot(draft: &Draft) -> String {
    let mut text = "graph {\n".to_owned();
    for (node, name) in draft.names.iter().enumerate() {
        // Graphviz reads escapes and entities in a label.
        let label = name.replace('\\', "\\\\").replace('"', "\\\"").replace('&', "&amp;");
        let position = draft
            .positions
            .get(&node)
            .map(|(Position::Earth(y, x) | Position::Plane(x, y))| format!(", pos=\"{x},{y}\""));
        _ = writeln!(text, "  {node} [label=\"{label}\"{}];", position.unwrap_or_default());
    }
    for ((a, b), link) in &draft.links {
        let values: Vec<String> =
            link_values(link).map(|(key, value)| format!("{key}=\"{value}\"")).collect();
        _ = writeln!(text, "  {a} -- {b} [{}];", values.join(", "));
    }
    text + "}"
}
