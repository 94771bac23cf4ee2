//! Topology files of other tools. `docs/formats.md` says what is taken from each.

mod attributes;
mod builder;
mod edge_list;
mod generators;
mod gml;
mod graphml;
mod ndn;
mod node_link;
mod rocketfuel;

use self::builder::Builder;
use super::Draft;
use crate::Result;

/// Of lists and elements within each other.
const MAX_DEPTH: usize = 64;
/// How many of a file's first lines are looked at to tell its format.
const TELLING_LINES: usize = 200;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Format {
    GraphMl,
    Gml,
    NodeLink,
    NdnSim,
    MiniNdn,
    RocketfuelLatencies,
    RocketfuelWeights,
    RocketfuelMap,
    Brite,
    GtItm,
    EdgeList,
}

impl Format {
    /// By the content. Only Rocketfuel's weights differ from its latencies in nothing but the file's name.
    pub fn of(file: &str, text: &str) -> Self {
        let first: Vec<String> = lines(text)
            .take(TELLING_LINES)
            .map(|(_, line)| line.chars().take(400).collect::<String>().to_lowercase())
            .collect();
        let (opening, any) = (first.first().map_or("", String::as_str), |test: &dyn Fn(&str) -> bool| {
            first.iter().any(|line| test(line))
        });
        let opens_graph = |(position, line): (usize, &String)| {
            let rest = line.strip_prefix("graph").map(str::trim_start);
            rest.is_some_and(|rest| {
                rest.starts_with('[')
                    || (rest.is_empty() && first.get(position + 1).is_some_and(|next| next.starts_with('[')))
            })
        };
        match () {
            () if opening.starts_with('<') => Self::GraphMl,
            () if opening.starts_with('{') => Self::NodeLink,
            () if first.iter().enumerate().any(opens_graph) => Self::Gml,
            () if any(&|line| line.starts_with("topology:") && line.contains("nodes")) => Self::Brite,
            () if any(&|line| line.starts_with("graph (#nodes")) => Self::GtItm,
            () if any(&|line| ["[nodes]", "[stations]", "[links]"].contains(&line)) => Self::MiniNdn,
            () if any(&|line| line == "router") => Self::NdnSim,
            () if any(&|line| line.contains(" @") && line.contains("->")) => Self::RocketfuelMap,
            () if !rocketfuel::is_intra(text) => Self::EdgeList,
            () if file.rsplit('/').next().is_some_and(|name| name.contains("weights")) => {
                Self::RocketfuelWeights
            }
            () => Self::RocketfuelLatencies,
        }
    }

    pub fn name(self) -> &'static str {
        self.names().0
    }

    /// What the file is called in a run's folder.
    pub(crate) fn copy_name(self) -> &'static str {
        self.names().1
    }

    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::GraphMl => ("GraphML", "topology.graphml"),
            Self::Gml => ("GML", "topology.gml"),
            Self::NodeLink => ("node-link JSON", "topology.json"),
            Self::NdnSim => ("ndnSIM", "topology.txt"),
            Self::MiniNdn => ("Mini-NDN", "topology.conf"),
            Self::RocketfuelLatencies => ("Rocketfuel latencies", "topology.latencies.intra"),
            Self::RocketfuelWeights => ("Rocketfuel weights", "topology.weights.intra"),
            Self::RocketfuelMap => ("Rocketfuel map", "topology.cch"),
            Self::Brite => ("BRITE", "topology.brite"),
            Self::GtItm => ("GT-ITM alt", "topology.alt"),
            Self::EdgeList => ("edge list", "topology.edges"),
        }
    }
}

/// Trimmed, each with its offset in the text. Blank lines and comments are left out.
fn lines(text: &str) -> impl Iterator<Item = (usize, &str)> {
    let starts = text
        .split_inclusive('\n')
        .scan(0, |next, line| Some((std::mem::replace(next, *next + line.len()), line.trim())));
    starts.filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

pub fn parse(file: &str, text: &str) -> Result<Draft> {
    let (format, mut builder) = (Format::of(file, text), Builder::new(file, text));
    match format {
        Format::GraphMl => graphml::read(&mut builder),
        Format::Gml => gml::read(&mut builder),
        Format::NodeLink => node_link::read(&mut builder),
        Format::NdnSim => ndn::read_ndnsim(&mut builder),
        Format::MiniNdn => ndn::read_mini_ndn(&mut builder),
        Format::RocketfuelLatencies => rocketfuel::read_intra(&mut builder, "delay_ms"),
        Format::RocketfuelWeights => rocketfuel::read_intra(&mut builder, "weight"),
        Format::RocketfuelMap => rocketfuel::read_map(&mut builder),
        Format::Brite => generators::read_brite(&mut builder),
        Format::GtItm => generators::read_gt_itm(&mut builder),
        Format::EdgeList => edge_list::read(&mut builder),
    }?;
    builder.finish()
}
