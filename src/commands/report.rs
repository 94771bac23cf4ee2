//! `cachenet report`.

use std::path::{Path, PathBuf};

use anyhow::Result;
use cachenet_engine::Registry;
use cachenet_experiments::record;
use cachenet_report::page::Page;
use cachenet_report::stored_sweep::{MANIFEST, StoredSweep};
use cachenet_report::{Comparison, RunFolder, RunView, files};
use cachenet_testbed::bad_input;
use clap::Args;

use crate::flags::MetricFlags;
use crate::output::Output;

#[derive(Args)]
pub(crate) struct Flags {
    /// Folders of runs, or of sweeps; several are compared
    #[arg(required = true, value_name = "DIR")]
    folders: Vec<PathBuf>,
    /// A new or empty folder for the report [default: runs/report-TIME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    metrics: MetricFlags,
}

pub(crate) fn run(flags: &Flags, schemes: Registry, output: Output<'_>) -> Result<()> {
    let has = |folder: &Path, name: &str| folder.join(name).is_file();
    if let Some(stray) = flags.folders.iter().find(|it| !has(it, MANIFEST) && !has(it, RunFolder::SUMMARY)) {
        return bad_input(format!(
            "{} has no {}, so it is not a finished run or a sweep",
            stray.display(),
            RunFolder::SUMMARY
        ));
    }
    let names = names(&flags.folders);
    let mut sweeps = Vec::new();
    let (page, tables) = match flags.folders.iter().filter(|folder| has(folder, MANIFEST)).count() {
        0 if !flags.metrics.keys.is_empty() => return bad_input("--metric is for sweeps"),
        0 => match &read_all(&flags.folders, RunView::read)?[..] {
            [run] => (run.page(run.read_map(&flags.folders[0], schemes).as_ref()), Vec::new()),
            runs => show(
                Comparison::of_runs(&names.iter().map(String::as_str).zip(runs).collect::<Vec<_>>()),
                output,
            ),
        },
        count if count < names.len() => {
            return bad_input("a run cannot be compared with a sweep; give one of the sweep's runs/");
        }
        _ => {
            sweeps = read_sweeps(flags)?;
            let named = Vec::from_iter(names.iter().map(String::as_str).zip(&sweeps));
            match (&sweeps[..], StoredSweep::compare(&named)) {
                ([sweep], _) => (sweep.results.page(), Vec::new()),
                (_, Some(comparison)) => show(comparison, output),
                (_, None) => {
                    return bad_input("these sweeps vary different keys, so they cannot be compared");
                }
            }
        }
    };
    let out = flags.out.clone().map_or_else(|| record::fresh_folder("report".as_ref()), Ok)?;
    files::claim_folder(&out)?;
    tables.iter().try_for_each(|(name, table)| table.write_csv(&out.join(format!("{name}.csv"))))?;
    if let [sweep] = &sweeps[..] {
        sweep.results.write_findings(&out)?;
    }
    page.write(&out, &out.join(RunFolder::PLOTS))?;
    output.print(format_args!("report  {}", out.join("report.html").display()));
    Ok(())
}

fn read_sweeps(flags: &Flags) -> Result<Vec<StoredSweep>> {
    let mut sweeps = read_all(&flags.folders, StoredSweep::read)?;
    for (sweep, folder) in sweeps.iter_mut().zip(&flags.folders) {
        let refuse = |problem| bad_input(format!("--metric, in {}: {problem}", folder.display()));
        sweep.results.choose(&flags.metrics.keys).or_else(refuse)?;
    }
    Ok(sweeps)
}

fn read_all<T>(folders: &[PathBuf], read: fn(&Path) -> Result<T, files::Error>) -> Result<Vec<T>> {
    folders.iter().map(|folder| read(folder).or_else(|error| bad_input(error.to_string()))).collect()
}

/// The folders' own names, or their paths if those are not enough to tell them apart.
fn names(folders: &[PathBuf]) -> Vec<String> {
    let short: Vec<String> =
        folders.iter().map(|it| it.file_name().unwrap_or(it.as_os_str()).display().to_string()).collect();
    let distinct = short.iter().collect::<std::collections::BTreeSet<_>>().len() == short.len();
    if distinct { short } else { folders.iter().map(|folder| folder.display().to_string()).collect() }
}

fn show(
    Comparison { tables, warnings, page }: Comparison,
    output: Output<'_>,
) -> (Page, Vec<(&'static str, files::Table)>) {
    for (_, table) in &tables {
        if table.rows.is_empty() {
            output.print("no setting differs")
        } else {
            output.table(table)
        }
        output.print("");
    }
    warnings.iter().for_each(|warning| output.warn(warning));
    (page, tables)
}
