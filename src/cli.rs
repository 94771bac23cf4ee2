//! The commands, and the flags that several of them share.

use std::net::{Ipv4Addr, SocketAddr};
use std::path::PathBuf;
use std::time::Duration;

use cachenet_engine::Registry;
use cachenet_scenario::document::Item;
use cachenet_scenario::{Override, Scenario};
use clap::{Args, Parser, Subcommand, ValueEnum};

use crate::deploy::{self, Addon, AddonKind, Target};
use crate::etcd::EtcdFlags;
use crate::{builtin, commands, launch, live, reproduce, terminal};

/// Run a network of content caches as real processes or in virtual time, and measure it.
#[derive(Parser)]
#[command(
    version,
    after_help = "Start with: cachenet run demo\nExit status: 0 done, 1 the run failed, 2 bad input."
)]
pub(crate) struct Cli {
    #[command(subcommand)]
    pub(crate) command: Command,
}

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Run a scenario and write its results
    Run(commands::run::Flags),
    /// Show what the controller would hand out
    Plan(commands::plan::Flags),
    /// Run every combination of some settings over several seeds
    Sweep(commands::sweep::Flags),
    /// Test the claims of the five papers, and compare their schemes
    Reproduce(reproduce::Flags),
    /// Write a page for a run or a sweep, or compare several
    Report(commands::report::Flags),
    /// Show where the time of a run's traced requests went
    Traces(commands::traces::Flags),
    /// Play a trace through one cache, with no network
    Replay(commands::replay::Flags),
    /// Show what a topology file holds
    Topology(commands::topology::Flags),
    /// List the built-in scenarios and sweeps, or print one
    Scenarios(commands::scenarios::Flags),
    /// Write files that start a scenario on Docker Compose or Kubernetes
    Deploy(commands::deploy::Flags),
    /// Make a container image of this program, with no registry
    Image(commands::deploy::ImageFlags),
    /// Start a cluster and leave it running
    Up(live::up::Flags),
    /// Show the state of a running cluster
    Status(live::remote::Flags),
    /// Inject a fault into a running cluster
    Fault(live::fault::Flags),
    /// Fetch an object through a running cluster, and say who answered
    Get(live::get::Flags),
    /// Stop a running cluster and write its results
    Down(live::remote::Flags),
    /// Be a controller; `run` and `up` start these themselves
    Controller(commands::controller::Flags),
    /// Be one node; `run` and `up` start these themselves
    Node(commands::node::Flags),
    /// Tasks inside a container, which has no shell
    #[command(subcommand)]
    Container(commands::container::Task),
    #[command(hide = true)]
    Supervise(live::supervisor::Flags),
    #[command(hide = true, alias = "janitor")]
    Cleaner(launch::cleaner::Flags),
}

#[derive(Args)]
pub(crate) struct ScenarioFlags {
    /// A file, or the name of a built-in scenario
    pub(crate) scenario: PathBuf,
    /// Change a value, as in caching.policy=fifo or clients.0.rate=50; an empty value removes the key
    #[arg(long, value_name = "KEY=VALUE")]
    pub(crate) set: Vec<String>,
    /// Use this seed in place of the scenario's
    #[arg(long, value_name = "N")]
    pub(crate) seed: Option<u64>,
}

impl ScenarioFlags {
    pub(crate) fn overrides(&self) -> cachenet_scenario::Result<Vec<Override>> {
        let seed = self.seed.map(|seed| Ok(Override::new("--seed", "seed", &seed.to_string())));
        self.set.iter().map(|assignment| Override::parse("--set", assignment)).chain(seed).collect()
    }

    /// Also shows what the reader has to say about it.
    pub(crate) fn load(&self, schemes: Registry) -> anyhow::Result<Scenario> {
        let (source, mut overrides) = (builtin::scenario_source(&self.scenario)?, self.overrides()?);
        let stated = |root: Item| root.entries().is_ok_and(|entries| entries.iter().any(states_sample));
        if !source.parse().is_ok_and(stated) {
            overrides.splice(..0, standard_sampler());
        }
        let scenario = cachenet_scenario::load(&source, &overrides, schemes)?;
        terminal::remarks(&scenario.notices, &scenario.warnings);
        Ok(scenario)
    }
}

fn states_sample(item: &Item) -> bool {
    item.key == "tracing"
        && item.entries().is_ok_and(|entries| entries.iter().any(|entry| entry.key == "sample"))
}

/// OpenTelemetry's own way to set the share, as a change to the scenario, so that a run's folder has it.
fn standard_sampler() -> Option<Override> {
    let (share, warnings) = cachenet_trace::sampled_share();
    terminal::remarks(&[], &warnings);
    share.map(|share| Override::new("OTEL_TRACES_SAMPLER_ARG as", "tracing.sample", &share.to_string()))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, ValueEnum)]
pub(crate) enum Mode {
    /// One process for each node, on this machine
    Local,
    /// Virtual time
    Sim,
    /// One container for each node, through Docker Compose
    Docker,
    /// One pod for each node, in kubectl's current context
    K8s,
}

impl Mode {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Local => "local",
            Self::Sim => "sim",
            Self::Docker => "docker",
            Self::K8s => "k8s",
        }
    }

    /// `None` where there are no containers.
    pub(crate) fn target(self) -> Option<Target> {
        match self {
            Self::Local | Self::Sim => None,
            Self::Docker => Some(Target::Compose),
            Self::K8s => Some(Target::K8s),
        }
    }
}

/// How a real cluster is run.
#[derive(Args, Clone, Debug, serde::Serialize, serde::Deserialize)]
pub(crate) struct ClusterFlags {
    /// Scenario seconds for each real second: 0.1 gives an overloaded machine ten times the time
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = speed)]
    pub(crate) speed: f64,
    #[command(flatten)]
    pub(crate) etcd: EtcdFlags,
    /// Use mutual TLS, with certificates made for this run
    #[arg(long)]
    pub(crate) tls: bool,
    /// Serve the live page and /metrics here; each further controller takes the next port [default: a free port on loopback]
    #[arg(long, value_name = "IP:PORT")]
    pub(crate) http: Option<SocketAddr>,
    /// The containers' image [default: one made of this program]
    #[arg(long, value_name = "IMAGE", value_parser = deploy::image::name)]
    pub(crate) image: Option<String>,
    /// More containers: etcd, jaeger (which brings a collector), prometheus; NAME=IMAGE for another image
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', value_parser = Addon::parse)]
    pub(crate) with: Vec<Addon>,
    /// Give up when the cluster's start has made no progress for this long
    #[arg(long, value_name = "SECONDS", default_value_t = START_TIMEOUT, value_parser = clap::value_parser!(u32).range(1..))]
    start_timeout: u32,
}

pub(crate) const START_TIMEOUT: u32 = 60;

impl ClusterFlags {
    pub(crate) fn addon(&self, kind: AddonKind) -> Option<&Addon> {
        self.with.iter().rfind(|addon| addon.kind == kind)
    }

    pub(crate) fn uses_etcd(&self) -> bool {
        self.etcd.is_given() || self.addon(AddonKind::Etcd).is_some()
    }

    /// Where the controller at this position is to serve its page.
    pub(crate) fn page_address(&self, position: usize) -> SocketAddr {
        let first = self.http.unwrap_or((Ipv4Addr::LOCALHOST, 0).into());
        SocketAddr::new(
            first.ip(),
            if first.port() == 0 { 0 } else { first.port().saturating_add(position as u16) },
        )
    }

    pub(crate) fn patience(&self) -> Duration {
        Duration::from_secs(self.start_timeout.into())
    }

    pub(crate) fn with_etcd(etcd: EtcdFlags) -> Self {
        Self {
            speed: 1.0,
            etcd,
            tls: false,
            http: None,
            image: None,
            with: Vec::new(),
            start_timeout: START_TIMEOUT,
        }
    }
}

pub(crate) fn speed(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|speed| (1e-4..=1e6).contains(speed))
        .ok_or_else(|| "expected a number from 0.0001 to 1000000".to_owned())
}
