//! `cachenet controller`.

use std::net::SocketAddr;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

use anyhow::Result;
use cachenet_controller::store::Embedded;
use cachenet_controller::{Observer, Options, serve};
use cachenet_engine::Registry;
use cachenet_planner::Outcome;
use cachenet_report::{RunFolder, files};
use cachenet_scenario::Scenario;
use clap::Args;

use super::node::{self, ServerFlags};
use crate::cli::{self, ClusterFlags, Mode, ScenarioFlags};
use crate::etcd::EtcdFlags;
use crate::execute::{self, Stopwatch};
use crate::{process, terminal, web};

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
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = cli::speed)]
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
    #[arg(long, value_name = "SECONDS", default_value_t = cli::START_TIMEOUT, value_parser = clap::value_parser!(u32).range(1..))]
    start_timeout: u32,
    /// What the live page calls the mode
    #[arg(long, hide = true, default_value = "cluster")]
    mode_name: String,
}

pub(crate) fn run(flags: &Flags, schemes: Registry) -> Result<()> {
    flags.server.prepare_process()?;
    let mut scenario = flags.scenario.load(schemes)?;
    if flags.endless {
        scenario.make_endless();
    }
    execute::check(&scenario, Mode::Local, &ClusterFlags::with_etcd(flags.etcd.clone()))?;
    if !flags.managed {
        execute::check_unattended(&scenario)?;
    }
    // The folder is only checked here, as a standby may be given the same one.
    flags.out.iter().try_for_each(|out| files::claim_folder(out))?;
    let options = Options {
        access: flags.server.access.access()?,
        speed: flags.speed,
        self_closing: !flags.managed,
        start_timeout: Duration::from_secs(flags.start_timeout.into()),
        observer: Observer::default(),
    };
    let (scenario, stopwatch) = (Arc::new(scenario), Stopwatch::start());
    let Some(outcome) = process::runtime()?.block_on(lead(flags, scenario.clone(), options))? else {
        return flags.server.end(Ok(()));
    };

    let out = flags.out.clone().map_or_else(|| execute::fresh_folder(&flags.scenario.scenario), Ok);
    let mut made = None;
    let folder = out.and_then(|out| Ok(&*made.insert(RunFolder::create(&out, &scenario)?)));
    let out = folder.as_ref().map(|folder| folder.path.clone()).unwrap_or_default();
    let run = (&outcome, &scenario.faults[..]);
    let results = match stopwatch.record(&scenario, &flags.mode_name, flags.speed, folder, run) {
        Ok(results) => results,
        // A pod that ended would be started again, and begin a new run.
        Err(error) => return flags.server.end(Err(error)),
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
        terminal::summary(&results.summary, &out, false);
    }
    flags.server.end(execute::verdict(&results.summary))
}

async fn lead(flags: &Flags, scenario: Arc<Scenario>, options: Options) -> Result<Option<Outcome>> {
    let page = match flags.http {
        Some(address) => Some(web::serve(
            node::bind(address).await?,
            scenario.clone(),
            &flags.mode_name,
            options.observer.clone(),
        )?),
        None => None,
    };
    let listener = flags.server.bind(page).await?;
    #[cfg(feature = "etcd")]
    if flags.etcd.is_given() {
        let store =
            cachenet_controller::store::Etcd::new(&flags.etcd.endpoints, flags.etcd.login()?, &flags.run_id);
        return Ok(serve(scenario, options, store, listener).await?);
    }
    let temporary;
    let folder = match &flags.state {
        Some(folder) => folder.as_path(),
        None => {
            temporary = tempfile::tempdir()?;
            temporary.path()
        }
    };
    Ok(serve(scenario, options, Embedded(folder.to_owned()), listener).await?)
}
