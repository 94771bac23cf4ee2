//! `cachenet topology`.

use std::collections::BTreeSet;
use std::path::PathBuf;

use anyhow::Result;
use cachenet_scenario::text;
use cachenet_scenario::topology::graphml;
use clap::Args;
use serde_json::json;

use crate::terminal;

#[derive(Args)]
pub(crate) struct Flags {
    /// A GraphML file
    file: PathBuf,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

pub(crate) fn run(flags: &Flags) -> Result<()> {
    let draft = graphml::parse(&flags.file.display().to_string(), &text::read(&flags.file)?)?;
    draft
        .notices
        .iter()
        .chain(&draft.gaps("the default delay", "the default bandwidth"))
        .for_each(|notice| terminal::notice(notice));
    let (nodes, links) = (draft.names.len(), draft.links.len());
    let components = draft.components().into_iter().collect::<BTreeSet<_>>().len();
    if flags.json {
        terminal::print(format_args!(
            "{:#}",
            json!({ "nodes": nodes, "links": links, "components": components, "names": draft.names })
        ));
    } else {
        let rows = [
            ("nodes", nodes.to_string()),
            ("links", links.to_string()),
            ("components", components.to_string()),
            ("names", draft.names.join(", ")),
        ];
        terminal::columns(rows.map(|(label, value)| vec![label.to_owned(), value]));
    }
    Ok(())
}
