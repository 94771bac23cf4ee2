//! The comments that end a resolved scenario, and say what its files held.
//!
//! They make two resolved scenarios equal only if their files are. They also let a stored scenario
//! repeat its run, though an earlier release read some files in another way.

use cachenet_engine::Registry;
use cachenet_engine::plugin::{Plugins, Snapshot};
use xxhash_rust::xxh3::xxh3_64;

use crate::document::Source;
use crate::text::printable;
use crate::topology::Draft;
use crate::topology::import::{self, Format};
use crate::trace::{Options, Trace};
use crate::{Error, Override, Result};

const CHECKSUM: &str = " the checksum ";
const PLUGIN: (&str, &str) = ("# the plugin ", " has the hash ");

pub(super) fn file_comment(name: &str, text: &str) -> String {
    format!("# {name} has{CHECKSUM}{:016x}\n", xxh3_64(text.as_bytes()))
}

pub(super) fn trace_comment(trace: &Trace) -> String {
    format!("# a trace has {} requests and{CHECKSUM}{:016x}\n", trace.account.requests, trace.checksum)
}

pub(super) fn plugin_comment(plugin: &Snapshot) -> String {
    format!("{}{}{}{}\n", PLUGIN.0, printable(&plugin.name), PLUGIN.1, plugin.hash)
}

/// The comments of a scenario. One that a user wrote has none.
pub(super) struct Stored<'a> {
    files: Vec<&'a str>,
    /// In the order of the classes that have a trace.
    traces: Vec<&'a str>,
    /// Names and hashes.
    plugins: Vec<(&'a str, &'a str)>,
}

impl<'a> Stored<'a> {
    pub(super) fn of(source: &'a Source, overrides: &[Override]) -> Self {
        let comments = source.text.lines().filter(|line| line.starts_with("# ") && line.contains(CHECKSUM));
        let (mut traces, files): (Vec<_>, _) = comments.partition(|line| line.starts_with("# a trace has "));
        let changes_traces = |it: &Override| {
            let key = it.key.to_lowercase();
            key.starts_with("clients") && (key.contains("trace") || it.value.contains("trace"))
        };
        if overrides.iter().any(changes_traces) {
            traces.clear();
        }
        let plugin = |line: &'a str| line.strip_prefix(PLUGIN.0)?.trim_end().rsplit_once(PLUGIN.1);
        Self { files, traces, plugins: source.text.lines().filter_map(plugin).collect() }
    }

    pub(super) fn plugin_warnings(&self, plugins: &Plugins) -> Vec<String> {
        let has_changed =
            |now: &&Snapshot| self.plugins.iter().any(|&(name, hash)| name == now.name && hash != now.hash);
        let warning = |now: &Snapshot| {
            format!(
                "the plugin {} has changed since this scenario was stored, so the run may not repeat",
                now.name
            )
        };
        plugins.snapshots().filter(has_changed).map(warning).collect()
    }

    /// For an error in `[caching]`, which may be that a scheme is unknown. Nothing is loaded for the user.
    pub(super) fn advise_on_plugins(&self, error: Error, schemes: Registry) -> Error {
        if self.plugins.is_empty() || error.is_explained() {
            return error;
        }
        let loaded = schemes.plugins(|_| true);
        let advice = |&(name, _): &(&str, _)| {
            loaded.snapshots().all(|it| it.name != name).then(|| match name.ends_with(".py") {
                true => format!(
                    "The stored run had the plugin {name}, and its folder has a copy in plugins/. If you trust \
                     that code, give it with --plugin."
                ),
                false => "The stored run was made by a program with schemes of its own.".to_owned(),
            })
        };
        error.explained(self.plugins.iter().filter_map(advice).collect::<Vec<_>>().join("\n"))
    }

    /// A stored copy is named for the format that it was read in, and is read in that again.
    pub(super) fn topology_format(&self, text: &str, options: &import::Options) -> Option<Format> {
        let is_stored = |format: &Format| self.files.contains(&file_comment(format.copy_name(), text).trim());
        Format::all().filter(is_stored).last().filter(|_| options.format.is_none())
    }

    /// Reads the trace of the class that is the `position`th to have one. If that does not give the
    /// stored requests, it tries what earlier releases did.
    pub(super) fn trace<T>(
        &self,
        position: usize,
        options: &Options,
        scan: impl Fn(Options) -> Result<(Trace, T)>,
    ) -> Result<(Trace, T)> {
        let mut today = scan(options.clone());
        let Some(&stored) = self.traces.get(position) else { return today };
        let repeats = |(trace, _): &(Trace, T)| trace_comment(trace).trim() == stored.trim();
        if today.as_ref().is_ok_and(repeats) {
            return today;
        }
        let mut earlier = options.earlier_readings().filter_map(|options| scan(options).ok());
        if let Some((mut trace, rest)) = earlier.find(repeats) {
            trace.warnings.push(format!(
                "{}: an earlier release stored this scenario, and took other requests from the trace than this \
                 one would; the run repeats with those. For today's reading, remove the line `{stored}`",
                trace.file.path.display()
            ));
            return Ok((trace, rest));
        }
        if let Ok((trace, _)) = &mut today {
            trace.warnings.push(format!(
                "{}: these are not the requests of the stored run, which says `{stored}`; the file or its \
                 options have changed, or an earlier release misread it",
                trace.file.path.display()
            ));
        }
        today
    }
}

/// For a topology that is read as it was stored, if today's reading of it is another.
pub(super) fn topology_warning(file: &str, stored: &Draft, today: &Result<Draft>) -> Option<String> {
    let is_same =
        today.as_ref().is_ok_and(|today| today.names == stored.names && today.links == stored.links);
    (!is_same).then(|| {
        format!(
            "{file}: the run repeats with the network that an earlier release took from this file, which may \
             be wrong; `cachenet topology` shows today's reading"
        )
    })
}
