//! The flags that say where and how a cluster runs.

use std::net::SocketAddr;

use cachenet_testbed::cluster::{Cluster, Mode, START_TIMEOUT};
use cachenet_testbed::deploy::{self, Addon};
use cachenet_testbed::live::Entry;
use clap::Args;
use clap::builder::TypedValueParser;

use super::{EtcdFlags, one_of};

pub(crate) fn mode() -> impl TypedValueParser<Value = Mode> {
    let modes = [
        (Mode::Local, "One process for each node, on this machine"),
        (Mode::Sim, "Virtual time"),
        (Mode::Docker, "One container for each node, through Docker Compose"),
        (Mode::K8s, "One pod for each node, in kubectl's current context"),
    ];
    one_of(modes.map(|(mode, help)| (mode, mode.name(), help)))
}

/// How a real cluster is run.
#[derive(Args, Clone, Debug)]
pub(crate) struct ClusterFlags {
    /// Scenario seconds for each real second: 0.1 gives an overloaded machine ten times the time
    #[arg(long, value_name = "X", default_value_t = 1.0, value_parser = speed)]
    speed: f64,
    #[command(flatten)]
    etcd: EtcdFlags,
    /// Use mutual TLS, with certificates made for this run
    #[arg(long)]
    tls: bool,
    /// Serve the live page and /metrics here; each further controller takes the next port [default: a free port on loopback]
    #[arg(long, value_name = "IP:PORT")]
    http: Option<SocketAddr>,
    /// The containers' image [default: one made of this program]
    #[arg(long, value_name = "IMAGE", value_parser = deploy::image::name)]
    image: Option<String>,
    /// More containers: etcd, jaeger (which brings a collector), prometheus; NAME=IMAGE for another image
    #[arg(long, value_name = "NAME,...", value_delimiter = ',', value_parser = Addon::parse)]
    with: Vec<Addon>,
    /// Give up when the cluster's start has made no progress for this long
    #[arg(long, value_name = "SECONDS", default_value_t = START_TIMEOUT, value_parser = clap::value_parser!(u32).range(1..))]
    start_timeout: u32,
}

impl ClusterFlags {
    pub(crate) fn cluster(&self) -> Cluster {
        let Self { speed, etcd, tls, http, image, with, start_timeout } = self.clone();
        Cluster { speed, etcd: etcd.into(), tls, http, image, with, start_timeout }
    }
}

pub(crate) fn speed(text: &str) -> Result<f64, String> {
    text.parse()
        .ok()
        .filter(|speed| (1e-4..=1e6).contains(speed))
        .ok_or_else(|| "expected a number from 0.0001 to 1000000".to_owned())
}

#[derive(Args, Clone)]
pub(crate) struct ClusterName {
    /// The cluster's name, where several are up at once
    #[arg(long = "name", value_name = "NAME", default_value = "default", global = true, value_parser = name)]
    cluster: String,
}

fn name(text: &str) -> Result<String, String> {
    let sound = (1..=64).contains(&text.len())
        && text.chars().all(|c| c.is_ascii_alphanumeric() || c == '-' || c == '_');
    if sound { Ok(text.to_owned()) } else { Err("expected up to 64 letters, digits, - and _".to_owned()) }
}

impl ClusterName {
    pub(crate) fn entry(&self) -> anyhow::Result<Entry> {
        Entry::new(&self.cluster)
    }
}
