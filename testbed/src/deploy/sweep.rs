//! A sweep as a job of several shards, for Slurm or Kubernetes.

use std::path::Path;

use anyhow::Result;
use cachenet_engine::plugin::Plugins;
use cachenet_report::files;
use cachenet_scenario::sweep::Portable;

use super::{INPUTS, fits_config_map, inputs, kubernetes, label, slurm};

/// A sweep that needs nothing but these files.
pub struct Packed {
    pub title: String,
    pub runs: u64,
    pub files: Portable,
    pub plugins: Plugins,
}

pub enum Scheduler<'a> {
    Slurm,
    /// With the image, unless it is to be one made of this program.
    K8s(Option<&'a str>),
}

pub struct SweepJob<'a> {
    pub sweep: &'a Packed,
    pub shards: u64,
    pub metrics: &'a [String],
}

impl SweepJob<'_> {
    /// `folder` is new or empty.
    pub fn write(&self, scheduler: &Scheduler<'_>, folder: &Path) -> Result<()> {
        files::claim_folder(folder)?;
        let Packed { files: Portable { texts, copies }, plugins, .. } = self.sweep;
        let names = inputs::write_all(texts, copies, plugins, folder)?;
        let written = match scheduler {
            Scheduler::Slurm => slurm::files(self)?,
            Scheduler::K8s(image) => {
                kubernetes::job::files(self, *image, fits_config_map(folder).then_some(&names))
            }
        };
        Ok(written.into_iter().try_for_each(|(name, text)| files::write(&folder.join(name), &text))?)
    }

    pub(super) fn name(&self) -> String {
        label("cachenet-sweep", &self.sweep.title)
    }

    /// Those that all shards have in common, if [`INPUTS`] and the results are below `root`.
    pub(super) fn args(&self, root: &str, results: &str) -> Vec<String> {
        let start =
            ["sweep".to_owned(), format!("{root}{INPUTS}/{}", Portable::SWEEP), format!("--out={results}")];
        let plugins = self.sweep.plugins.to_load().map(|name| format!("--plugin={root}{INPUTS}/{name}"));
        start
            .into_iter()
            .chain(plugins)
            .chain(self.metrics.iter().map(|key| format!("--metric={key}")))
            .collect()
    }
}
