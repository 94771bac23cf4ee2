//! The topology formats, and how each is told from a file's content.

use std::str::FromStr;

use super::{TELLING_LINES, caida, dot, generators, lines, matrix, ned, rocketfuel};
use crate::unknown;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    GraphMl,
    Gml,
    NodeLink,
    Dot,
    NdnSim,
    MiniNdn,
    Ned,
    RocketfuelLatencies,
    RocketfuelWeights,
    RocketfuelMap,
    AsRelationships,
    SndLib,
    SndLibXml,
    Brite,
    GtItm,
    Inet,
    Matrix,
    AdjacencyList,
    CountedEdgeList,
    EdgeList,
}

/// In the order of the enum: what the user types, what messages call it, and its file in a run's folder.
const FORMATS: [(Format, &str, &str, &str); 20] = [
    (Format::GraphMl, "graphml", "GraphML", "topology.graphml"),
    (Format::Gml, "gml", "GML", "topology.gml"),
    (Format::NodeLink, "node-link", "node-link JSON", "topology.json"),
    (Format::Dot, "dot", "DOT", "topology.dot"),
    (Format::NdnSim, "ndnsim", "ndnSIM", "topology.txt"),
    (Format::MiniNdn, "mini-ndn", "Mini-NDN", "topology.conf"),
    (Format::Ned, "ned", "NED", "topology.ned"),
    (Format::RocketfuelLatencies, "rocketfuel-latencies", "Rocketfuel latencies", "topology.latencies.intra"),
    (Format::RocketfuelWeights, "rocketfuel-weights", "Rocketfuel weights", "topology.weights.intra"),
    (Format::RocketfuelMap, "rocketfuel-map", "Rocketfuel map", "topology.cch"),
    (Format::AsRelationships, "as-rel", "CAIDA AS relationships", "topology.as-rel.txt"),
    (Format::SndLib, "sndlib", "SNDlib native", "topology.sndlib.txt"),
    (Format::SndLibXml, "sndlib-xml", "SNDlib XML", "topology.sndlib.xml"),
    (Format::Brite, "brite", "BRITE", "topology.brite"),
    (Format::GtItm, "gt-itm", "GT-ITM alt", "topology.alt"),
    (Format::Inet, "inet", "Inet", "topology.inet"),
    (Format::Matrix, "matrix", "adjacency matrix", "topology.matrix"),
    (Format::AdjacencyList, "adjacency-list", "adjacency list", "topology.adjlist"),
    (Format::CountedEdgeList, "counted-edge-list", "edge list with counts", "topology.edges"),
    (Format::EdgeList, "edge-list", "edge list", "topology.edges"),
];

/// Formats that are not read: how a line of each starts, in lower case, and what it is.
const FOREIGN: [(&[&str], &str); 6] = [
    (&["- endpoints:"], "a containerlab file"),
    (&["*vertices"], "a Pajek file"),
    (&["p edge ", "p sp "], "a DIMACS file"),
    (&["from mininet", "import mininet"], "a Mininet script"),
    (&["set ns ["], "an ns-2 script"),
    (&["nodes:", "links:", "edges:", "topology:"], "YAML"),
];

/// What a text is, if it is in a format that is known and not read, and the offset of the line that shows it.
pub(super) fn foreign(text: &str) -> Option<(usize, &'static str)> {
    FOREIGN.iter().find_map(|(starts, name)| {
        let shows = |line: &str| starts.iter().any(|start| line.to_lowercase().starts_with(start));
        lines(text).take(TELLING_LINES).find(|(_, line)| shows(line)).map(|(at, _)| (at, *name))
    })
}

impl Format {
    /// By the content. Only Rocketfuel's weights differ from its latencies in nothing but the file's name.
    /// What is in no other format goes to the reader of edge lists, which refuses what is not one.
    pub fn of(file: &str, text: &str) -> Self {
        let first: Vec<String> = lines(text)
            .take(TELLING_LINES)
            .map(|(_, line)| line.chars().take(400).collect::<String>().to_lowercase())
            .collect();
        let opening = first.first().map_or("", String::as_str);
        let any = |test: &dyn Fn(&str) -> bool| first.iter().any(|line| test(line));
        let opens_graph = |(position, line): (usize, &String)| {
            let rest = line.strip_prefix("graph").map(str::trim_start);
            rest.is_some_and(|rest| {
                rest.starts_with('[')
                    || (rest.is_empty() && first.get(position + 1).is_some_and(|next| next.starts_with('[')))
            })
        };
        let is_xml = opening.starts_with('<');
        match () {
            () if is_xml && text.contains("networkStructure>") && !text.contains("<graphml") => {
                Self::SndLibXml
            }
            () if is_xml => Self::GraphMl,
            () if opening.starts_with('{') => Self::NodeLink,
            () if dot::is_dot(text) => Self::Dot,
            () if first.iter().enumerate().any(opens_graph) => Self::Gml,
            () if opening.starts_with("?sndlib") || any(&|line| line == "nodes (") => Self::SndLib,
            () if any(&|line| line.starts_with("topology:") && line.contains("nodes")) => Self::Brite,
            () if any(&|line| line.starts_with("graph (#nodes")) => Self::GtItm,
            () if any(&|line| ["[nodes]", "[stations]", "[links]"].contains(&line)) => Self::MiniNdn,
            () if any(&|line| line == "router") => Self::NdnSim,
            () if ned::is_ned(text) => Self::Ned,
            () if any(&rocketfuel::is_router) => Self::RocketfuelMap,
            () if caida::is_as_relationships(text) => Self::AsRelationships,
            () if generators::is_inet(text) => Self::Inet,
            () if matrix::is_matrix(text) => Self::Matrix,
            () if !rocketfuel::is_intra(text) => Self::EdgeList,
            () if file.rsplit('/').next().is_some_and(|name| name.contains("weights")) => {
                Self::RocketfuelWeights
            }
            () => Self::RocketfuelLatencies,
        }
    }

    pub fn all() -> impl Iterator<Item = Self> {
        FORMATS.iter().map(|(format, ..)| *format)
    }

    /// As the option `format` has it.
    pub fn key(self) -> &'static str {
        FORMATS[self as usize].1
    }

    pub fn name(self) -> &'static str {
        FORMATS[self as usize].2
    }

    /// What the file is called in a run's folder.
    pub(crate) fn copy_name(self) -> &'static str {
        FORMATS[self as usize].3
    }
}

impl FromStr for Format {
    type Err = String;

    fn from_str(key: &str) -> Result<Self, String> {
        let found = Self::all().find(|format| format.key().eq_ignore_ascii_case(key.trim()));
        found.ok_or_else(|| unknown("topology format", key, Self::all().map(Self::key)))
    }
}
