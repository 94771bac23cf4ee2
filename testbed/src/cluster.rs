//! Where and how a scenario is to run, and whether it can.

use std::net::{Ipv4Addr, SocketAddr};
use std::time::Duration;

use anyhow::Result;
use cachenet_engine::units::Time;
use cachenet_scenario::Scenario;
use serde::{Deserialize, Serialize};

use crate::bad_input;
use crate::deploy::{self, Addon, AddonKind, Target};
use crate::etcd::Etcd;

/// In seconds.
pub const START_TIMEOUT: u32 = 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    Local,
    Sim,
    Docker,
    K8s,
}

impl Mode {
    pub fn name(self) -> &'static str {
        match self {
            Self::Local => "local",
            Self::Sim => "sim",
            Self::Docker => "docker",
            Self::K8s => "k8s",
        }
    }

    /// `None` where there are no containers.
    pub fn target(self) -> Option<Target> {
        match self {
            Self::Local | Self::Sim => None,
            Self::Docker => Some(Target::Compose),
            Self::K8s => Some(Target::K8s),
        }
    }
}

/// How a real cluster is run.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Cluster {
    /// Scenario seconds for each real second.
    pub speed: f64,
    pub etcd: Etcd,
    pub tls: bool,
    /// Where the first controller serves its page.
    pub http: Option<SocketAddr>,
    /// `None` for one that is made of this program.
    pub image: Option<String>,
    pub with: Vec<Addon>,
    /// Seconds for which the start may make no progress.
    pub start_timeout: u32,
}

impl Default for Cluster {
    fn default() -> Self {
        Self {
            speed: 1.0,
            etcd: Etcd::default(),
            tls: false,
            http: None,
            image: None,
            with: Vec::new(),
            start_timeout: START_TIMEOUT,
        }
    }
}

impl Cluster {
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
}

/// Refuses what this build cannot run.
pub fn check_build(cluster: &Cluster) -> Result<()> {
    if cluster.uses_etcd() && cluster.image.is_none() && !cfg!(feature = "etcd") {
        return bad_input(
            "this cachenet was built without etcd; install protoc (Debian: protobuf-compiler), and in the checkout run\n    \
             cargo install --locked --path . --features etcd",
        );
    }
    Ok(())
}

/// Refuses what no build can run in this mode.
pub fn check_mode(scenario: &Scenario, mode: Mode, cluster: &Cluster) -> Result<()> {
    if scenario.classes.is_empty() && scenario.period.end == Time::NEVER && !scenario.endless {
        return bad_input(
            "the scenario has no clients, so it needs a `duration`; `cachenet up` runs it with none",
        );
    }
    if scenario.needs.oracle && mode != Mode::Sim {
        return bad_input(format!(
            "`{}` asks an oracle, which only virtual time has; use --on sim",
            scenario.strategy.name
        ));
    }
    if let Some(reason) = scenario.plugins.confined().filter(|_| mode != Mode::Sim) {
        return bad_input(reason);
    }
    if mode == Mode::Sim && scenario.origins.iter().any(|origin| origin.content.is_some()) {
        return bad_input(
            "an origin's `folder` or `url` takes real processes, as virtual time carries no content; use --on local",
        );
    }
    if mode == Mode::Sim && (cluster.tls || cluster.etcd.is_given() || cluster.http.is_some()) {
        return bad_input("--tls, --etcd and --http are for real clusters, and have no meaning --on sim");
    }
    match mode.target() {
        Some(target) => deploy::check(scenario, target, cluster)?,
        None if cluster.image.is_some() || !cluster.with.is_empty() => {
            return bad_input("--image and --with are for containers; add --on docker or --on k8s");
        }
        None => {}
    }
    cluster.etcd.login().map(drop)
}

/// Refuses what cannot be run with no launcher beside it.
pub fn check_unattended(scenario: &Scenario) -> Result<()> {
    match scenario.faults.iter().find(|fault| fault.hits_process()) {
        Some(fault) => bad_input(format!(
            "the scenario has a `{}` fault, which takes a launcher to inject; use `cachenet run`, or to inject \
             faults by hand add --set faults= --set control.watch=true",
            fault.name()
        )),
        None => Ok(()),
    }
}
