//! `cachenet controller`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;

use anyhow::Result;
use cachenet_engine::Registry;
use cachenet_experiments::Runner;
use cachenet_experiments::record::{self, Stopwatch};
use cachenet_report::{RunFolder, files};
use cachenet_testbed::cluster::{self, Cluster, Mode, START_TIMEOUT};
use cachenet_testbed::process;
use cachenet_testbed::server::Controller;
use clap::Args;

use crate::flags::{self, EtcdFlags, ScenarioFlags, ServerFlags};
use crate::output::Output;

#[derive(Args)]
pub(crate) struct Flags {
    #[command(flatten)]
    scenario: ScenarioFlags,
    #[command(flatten)]
    server: ServerFlags,
    /// A new or empty folder for the results [default: runs/NAME-TIME]
    #[arg(long, value_name = "DIR", conflicts_with = "managed")]
    out: Option<PathBuf>,
    /// Leave the results for a launcher to fetch, and wait to be shut down
    #[arg(long)]
    managed: bool,
    /// Ignore the scenario's duration, and run until told to finish
    #[arg(long)]
    endless: bool,
    /// Scenario seconds for each real second
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = flags::speed)]
    speed: f64,
    /// Keep the state in this folder, for a restart or a standby on this machine [default: a temporary one]
    #[arg(long, value_name = "DIR", conflicts_with = "etcd")]
    state: Option<PathBuf>,
    #[command(flatten)]
    etcd: EtcdFlags,
    /// The run's name in etcd; controllers that share it elect one leader
    #[arg(long, value_name = "NAME", default_value = "default")]
    run_id: String,
    /// Serve a live page and /metrics here; both are read-only, and need no token
    #[arg(long, value_name = "IP:PORT")]
    http: Option<SocketAddr>,
    /// Give up on a link between two nodes that have come, when the start has made no progress for this long
    #[arg(long, value_name = "SECONDS", default_value_t = START_TIMEOUT, value_parser = clap::value_parser!(u32).range(1..))]
    start_timeout: u32,
    /// What the live page calls the mode
    #[arg(long, hide = true, default_value = "cluster")]
    mode_name: String,
}

pub(crate) fn run(flags: &Flags, schemes: Registry, output: Output<'_>) -> Result<()> {
    let (server, console) = (flags.server.server(), output.console);
    server.prepare_process()?;
    let mut scenario = flags.scenario.load(schemes, output)?;
    if flags.endless {
        scenario.make_endless();
    }
    let cluster = &Cluster {
        speed: flags.speed,
        etcd: flags.etcd.clone().into(),
        http: flags.http,
        start_timeout: flags.start_timeout,
        ..Cluster::default()
    };
    Runner { mode: Mode::Local, cluster, console }.check(&scenario)?;
    if !flags.managed {
        cluster::check_unattended(&scenario)?;
    }
    // The folder is only checked here, as a standby may be given the same one.
    if let Some(out) = &flags.out {
        files::claim_folder(out)?;
    }
    let (scenario, stopwatch) = (Arc::new(scenario), Stopwatch::start(console));
    let controller = Controller {
        scenario: scenario.clone(),
        cluster,
        access: flags.server.access()?,
        managed: flags.managed,
        state: flags.state.clone(),
        run_id: &flags.run_id,
        mode_name: &flags.mode_name,
    };
    let Some(outcome) = server.run_controller(controller, console)? else {
        return server.end(Ok(()));
    };

    let out = flags.out.clone().map_or_else(|| record::fresh_folder(&flags.scenario.scenario), Ok);
    let mut made = None;
    let folder = out.and_then(|out| Ok(&*made.insert(RunFolder::create(&out, &scenario)?)));
    let out = folder.as_ref().map(|folder| folder.path.clone()).unwrap_or_default();
    let run = (&outcome, &scenario.faults[..]);
    let results = match stopwatch.record(&scenario, &flags.mode_name, flags.speed, folder, run) {
        Ok(results) => results,
        // A pod that ended would be started again, and begin a new run.
        Err(error) => return server.end(Err(error)),
    };
    if process::logs_json() {
        results.summary.warnings().iter().for_each(|warning| tracing::warn!("{warning}"));
        results
            .summary
            .headline()
            .iter()
            .for_each(|(label, value)| tracing::info!("{}: {value}", label.trim()));
        tracing::info!("the results are in {}", out.display());
    } else {
        output.summary(&results.summary, &out, false);
    }
    server.end(record::verdict(&results.summary))
}
