//! `cachenet topology`.

use std::path::PathBuf;

use anyhow::Result;
use cachenet_engine::units::Bandwidth;
use cachenet_report::stats::figure;
use cachenet_scenario::text::{self, Encoding};
use cachenet_scenario::topology::import::{self, Format, Options};
use cachenet_scenario::topology::{Draft, DraftLink, export};
use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, ValueEnum};
use serde_json::{Value, json};

use crate::output::Output;

#[derive(Args)]
pub(crate) struct Flags {
    /// A topology in any of the formats of --format, packed or not
    file: PathBuf,
    /// The file's format, where its content does not show it
    #[arg(long, value_name = "NAME", ignore_case = true, value_parser = formats())]
    format: Option<Format>,
    /// The two columns of an edge list that have the nodes, by heading or by number from 1
    #[arg(long, value_name = "A,B", value_parser = ends)]
    ends: Option<[String; 2]>,
    /// What an edge list's other columns or a matrix's numbers are, as in bandwidth_mbps,delay_ms,unused
    #[arg(long, value_name = "NAME,…", value_delimiter = ',', value_parser = Options::value)]
    values: Vec<String>,
    /// Print the topology in this format
    #[arg(long, value_name = "FORMAT", conflicts_with = "json")]
    to: Option<Export>,
    /// Keep only the largest connected part
    #[arg(long)]
    largest_component: bool,
    /// The file's code page, if it is not UTF-8 or UTF-16
    #[arg(long, value_name = "NAME", value_parser = text::encoding)]
    encoding: Option<&'static Encoding>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

#[derive(Clone, Copy, ValueEnum)]
enum Export {
    Graphml,
    Dot,
}

fn formats() -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(Format::all().map(Format::key)).try_map(|key| key.parse::<Format>())
}

fn ends(text: &str) -> Result<[String; 2], &'static str> {
    let ends: Vec<_> = text.split(',').map(|end| end.trim().to_owned()).collect();
    ends.try_into().map_err(|_| "expected two columns, as in from,to or 2,3")
}

/// How many links have the value, and its range.
fn spread(draft: &Draft, value: fn(&DraftLink) -> Option<f64>) -> Value {
    let values = || draft.links.iter().filter_map(|(_, link)| value(link));
    json!({ "links": values().count(), "min": values().reduce(f64::min), "max": values().reduce(f64::max) })
}

pub(crate) fn run(flags: &Flags, output: Output<'_>) -> Result<()> {
    let (file, text) = (flags.file.display().to_string(), text::read_as(&flags.file, flags.encoding)?);
    let (ends, values) = (flags.ends.clone(), flags.values.clone());
    let options = Options { format: flags.format, ends, values, ..Options::default() };
    let mut draft = import::parse_with(&file, &text, &options)?;
    let largest = draft.largest_component();
    draft.notices.extend((largest.names.len() < draft.names.len() && !flags.largest_component).then(|| {
        format!(
            "the topology falls into {} parts; --largest-component keeps the largest, with {} nodes",
            draft.parts(),
            largest.names.len()
        )
    }));
    let draft = if flags.largest_component { &largest } else { &draft };
    let notes = [draft.notices.clone(), draft.gaps("the default delay", "the default bandwidth")].concat();
    notes.iter().for_each(|note| output.notice(note));
    let megabits = |link: &DraftLink| {
        if let Bandwidth::BitsPerSecond(bits) = link.bandwidth? { Some(bits as f64 / 1e6) } else { None }
    };
    let facts = json!({
        "format": options.format_of(&file, &text).name(), "nodes": draft.names.len(), "links": draft.links.len(), "components": draft.parts(),
        "largest_component": largest.names.len(), "with_coordinates": draft.positions.len(),
        "delay_ms": spread(draft, |link| Some(link.delay?.millis())), "bandwidth_mbps": spread(draft, megabits),
        "loss": spread(draft, |link| link.loss), "names": draft.names,
    });
    match flags.to {
        Some(Export::Graphml) => output.print(export::graphml(draft)),
        Some(Export::Dot) => output.print(export::dot(draft)),
        None if flags.json => output.print(format_args!("{facts:#}")),
        None => output.columns(facts.as_object().into_iter().flatten().filter_map(|(key, value)| {
            let shown = match value {
                Value::Object(range) => format!(
                    "{} to {}, on {} links",
                    figure(range["min"].as_f64()?),
                    figure(range["max"].as_f64()?),
                    range["links"]
                ),
                Value::Array(_) => draft.names.join(", "),
                other => other.as_str().map_or(other.to_string(), str::to_owned),
            };
            Some(vec![key.replace('_', " "), shown])
        })),
    }
    Ok(())
}
