//! Topology files of other tools. `docs/formats.md` says what is taken from each.

mod attributes;
mod builder;
mod caida;
mod dot;
mod edge_list;
mod edge_table;
mod format;
mod generators;
mod gml;
mod graphml;
mod matrix;
mod ndn;
mod ned;
mod node_link;
mod options;
mod rocketfuel;
mod sndlib;
mod tokens;
mod xml;

use self::builder::Builder;
pub use self::format::Format;
pub use self::options::Options;
use super::Draft;
use crate::Result;

/// Of lists and elements within each other.
const MAX_DEPTH: usize = 64;
/// How many of a file's first lines are looked at to tell its format.
const TELLING_LINES: usize = 200;

/// A line and its offset in the text.
type Line<'a> = (usize, &'a str);

/// With their white space, which may be a delimiter.
fn raw_lines(text: &str) -> impl Iterator<Item = Line<'_>> + Clone {
    text.split_inclusive('\n').scan(0, |next, line| {
        Some((std::mem::replace(next, *next + line.len()), line.trim_end_matches('\n')))
    })
}

/// Trimmed. Blank lines and comments are left out.
fn lines(text: &str) -> impl Iterator<Item = Line<'_>> + Clone {
    let trimmed = raw_lines(text).map(|(at, line)| (at, line.trim()));
    trimmed.filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

impl Options {
    /// The format that is given, or else the one that the file shows.
    pub fn format_of(&self, file: &str, text: &str) -> Format {
        self.format.or(self.ends.as_ref().map(|_| Format::EdgeList)).unwrap_or_else(|| Format::of(file, text))
    }
}

pub fn parse(file: &str, text: &str) -> Result<Draft> {
    parse_with(file, text, &Options::default())
}

pub fn parse_with(file: &str, text: &str, options: &Options) -> Result<Draft> {
    let (format, mut builder) = (options.format_of(file, text), Builder::new(file, text, options));
    let most_values = match format {
        Format::EdgeList | Format::CountedEdgeList => usize::MAX,
        Format::Matrix | Format::Inet | Format::Dot => 1,
        _ => 0,
    };
    if options.values.len() > most_values || (options.ends.is_some() && format != Format::EdgeList) {
        let problem = "`ends` is for edge lists, and `values` for those and for the one number that a matrix, \
                       Inet or a DOT label gives a link";
        return Err(builder.error_at_line(1, format!("this is read as {}; {problem}", format.name())));
    }
    match format {
        Format::GraphMl => graphml::read(&mut builder),
        Format::Gml => gml::read(&mut builder),
        Format::NodeLink => node_link::read(&mut builder),
        Format::Dot => dot::read(&mut builder),
        Format::NdnSim => ndn::read_ndnsim(&mut builder),
        Format::MiniNdn => ndn::read_mini_ndn(&mut builder),
        Format::Ned => ned::read(&mut builder),
        Format::RocketfuelLatencies => rocketfuel::read_intra(&mut builder, "delay_ms"),
        Format::RocketfuelWeights => rocketfuel::read_intra(&mut builder, "weight"),
        Format::RocketfuelMap => rocketfuel::read_map(&mut builder),
        Format::AsRelationships => caida::read(&mut builder),
        Format::SndLib => sndlib::read_native(&mut builder),
        Format::SndLibXml => sndlib::read_xml(&mut builder),
        Format::Brite => generators::read_brite(&mut builder),
        Format::GtItm => generators::read_gt_itm(&mut builder),
        Format::Inet => generators::read_inet(&mut builder),
        Format::Matrix => matrix::read(&mut builder),
        Format::AdjacencyList => edge_list::read_adjacency_list(&mut builder),
        Format::EdgeList | Format::CountedEdgeList => edge_list::read(&mut builder),
    }?;
    builder.finish()
}
