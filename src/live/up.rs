//! `cachenet up`.

use std::fs::File;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Result, bail};
use cachenet_engine::Registry;
use cachenet_proto::v1::{DescribeResponse, Phase};
use cachenet_report::RunFolder;
use clap::Args;

use super::registry::{ClusterName, Entry};
use super::remote::Remote;
use super::supervisor;
use crate::cli::{ClusterFlags, Mode, ScenarioFlags};
use crate::{bad_input, execute, process, terminal};

const POLL: Duration = Duration::from_millis(50);

#[derive(Args)]
#[command(after_help = "The scenario's duration is ignored: its clients go on until `cachenet down`.")]
pub(crate) struct Flags {
    #[command(flatten)]
    scenario: ScenarioFlags,
    #[command(flatten)]
    name: ClusterName,
    /// Where the nodes run: local, docker or k8s
    #[arg(long, value_name = "MODE", default_value = "local", hide_possible_values = true)]
    on: Mode,
    /// A new or empty folder for the results [default: runs/NAME-TIME]
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    cluster: ClusterFlags,
}

pub(crate) fn run(flags: &Flags, schemes: Registry) -> Result<()> {
    let (mut scenario, entry) = (flags.scenario.load(schemes)?, Entry::new(&flags.name)?);
    scenario.make_endless();
    if flags.on == Mode::Sim {
        return bad_input("virtual time cannot stay up; use `cachenet run --on sim`");
    }
    execute::check(&scenario, flags.on, &flags.cluster)?;
    entry.refuse_if_up()?;
    let out = flags.out.clone().map_or_else(|| execute::fresh_folder(&flags.scenario.scenario), Ok)?;
    let folder = RunFolder::create(&std::path::absolute(&out)?, &scenario)?;
    let log = folder.path.join(supervisor::LOG);
    let mut child = Command::new(process::program()?)
        .arg("supervise")
        .arg(&folder.path)
        .arg(flags.on.name())
        .arg(serde_json::to_string(&flags.cluster)?)
        .arg(format!("--name={}", flags.name.cluster))
        .stdin(Stdio::null())
        .stdout(Stdio::null())
        .stderr(File::create(&log)?)
        .spawn()?;
    let (place, pages, status) = process::runtime()?.block_on(async {
        loop {
            if child.try_wait()?.is_some() {
                bail!("the cluster did not start:\n{}", std::fs::read_to_string(&log)?.trim_end());
            }
            if let Ok(mut remote) = Remote::connect(&entry).await
                && let Ok(DescribeResponse { status: Some(status), pages, .. }) = remote.describe().await
                && status.phase() == Phase::Running
                && status.now > 0
            {
                let place =
                    remote.record.project.zip(flags.on.target()).map(|(name, target)| target.place(&name));
                return Ok((place, pages, status));
            }
            tokio::time::sleep(POLL).await;
        }
    })?;
    terminal::print(format_args!(
        "{} nodes are up{}; results will be in {}",
        scenario.topology.nodes().len(),
        place.map(|place| format!(" in {place}")).unwrap_or_default(),
        out.display()
    ));
    terminal::print(format_args!("watch it at {}", pages.join(" or ")));
    terminal::gateways(&status.nodes).for_each(terminal::print);
    terminal::note("next: cachenet status, cachenet fault --help, cachenet down");
    Ok(())
}
