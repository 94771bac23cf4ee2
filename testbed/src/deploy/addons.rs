//! Other programs that `--with` starts beside the cluster.

use std::path::Path;

use anyhow::Result;
use cachenet_scenario::unknown;
use serde::{Deserialize, Serialize};

use super::{DATA, Deployment, HTTP_PORT, Service, address, inputs, loopback, yaml};

pub(super) const ETCD_PORT: u16 = 2379;
const OTLP_GRPC_PORT: u16 = 4317;
const OTLP_HTTP_PORT: u16 = 4318;
const JAEGER_PORT: u16 = 16686;
const PROMETHEUS_PORT: u16 = 9090;
pub(super) const SETTINGS: &str = "settings";

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub(crate) enum Kind {
    Etcd,
    Collector,
    Jaeger,
    Prometheus,
}

/// With their names and their usual images.
const KINDS: [(Kind, &str, &str); 4] = [
    (Kind::Etcd, "etcd", "quay.io/coreos/etcd:v3.5.21"),
    (Kind::Collector, "collector", "otel/opentelemetry-collector:0.128.0"),
    (Kind::Jaeger, "jaeger", "jaegertracing/jaeger:2.4.0"),
    (Kind::Prometheus, "prometheus", "prom/prometheus:v3.4.1"),
];

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Addon {
    pub(crate) kind: Kind,
    image: Option<String>,
}

impl Addon {
    /// From `NAME` or `NAME=IMAGE`.
    pub fn parse(text: &str) -> Result<Self, String> {
        let (name, image) = text.split_once('=').map_or((text, None), |(name, image)| (name, Some(image)));
        let known = KINDS.iter().find(|(_, known, _)| *known == name);
        let (kind, ..) =
            *known.ok_or_else(|| unknown("add-on", name, KINDS.iter().map(|(_, name, _)| *name)))?;
        Ok(Self { kind, image: image.map(super::image::name).transpose()? })
    }
}

impl Deployment<'_> {
    /// The collector and Jaeger come together.
    pub(super) fn has(&self, kind: Kind) -> bool {
        let asked = |kind| self.cluster.addon(kind).is_some();
        match kind {
            Kind::Collector | Kind::Jaeger => asked(Kind::Collector) || asked(Kind::Jaeger),
            _ => asked(kind),
        }
    }

    /// Where cachenet's processes send their spans.
    pub(super) fn collector(&self) -> Option<String> {
        self.has(Kind::Collector).then(|| format!("http://{}", address("collector", OTLP_HTTP_PORT)))
    }
}

pub(super) fn services<'a>(deployment: &'a Deployment<'a>) -> impl Iterator<Item = Service> {
    KINDS.into_iter().filter(|(kind, ..)| deployment.has(*kind)).map(|(kind, name, usual_image)| {
        let image = deployment.cluster.addon(kind).and_then(|addon| addon.image.as_deref());
        let service = |port: u16, args: &[String]| Service {
            image: Some(image.unwrap_or(usual_image).to_owned()),
            port,
            ..Service::new(name.to_owned(), name, args.to_vec())
        };
        match kind {
            Kind::Etcd => {
                let args = [
                    format!("--data-dir={DATA}/etcd"),
                    format!("--listen-client-urls=http://0.0.0.0:{ETCD_PORT}"),
                    format!("--advertise-client-urls=http://{}", address(name, ETCD_PORT)),
                    // Reports are stored again every second, and old revisions would fill the quota.
                    "--auto-compaction-retention=1m".to_owned(),
                ];
                Service { entrypoint: Some("etcd"), writes: Some(name), ..service(ETCD_PORT, &args) }
            }
            Kind::Collector => {
                let args = [format!("--config=/{SETTINGS}/collector.yaml")];
                Service { reads: Some(SETTINGS), ..service(OTLP_HTTP_PORT, &args) }
            }
            Kind::Jaeger => {
                Service { pages: vec![(JAEGER_PORT, loopback(JAEGER_PORT))], ..service(OTLP_GRPC_PORT, &[]) }
            }
            Kind::Prometheus => {
                let args = [
                    format!("--config.file=/{SETTINGS}/prometheus.yaml"),
                    format!("--storage.tsdb.path={DATA}/prometheus"),
                ];
                let (reads, writes, pages) =
                    (Some(SETTINGS), Some(name), vec![(PROMETHEUS_PORT, loopback(PROMETHEUS_PORT))]);
                Service { reads, writes, pages, ..service(PROMETHEUS_PORT, &args) }
            }
        }
    })
}

/// Writes the add-ons' own settings, and gives the files' names.
pub(super) fn write_settings(deployment: &Deployment<'_>, folder: &Path) -> Result<Vec<String>> {
    let collector = format!(
        "receivers:
  otlp:
    protocols:
      grpc: {{ endpoint: \"0.0.0.0:{OTLP_GRPC_PORT}\" }}
      http: {{ endpoint: \"0.0.0.0:{OTLP_HTTP_PORT}\" }}
processors:
  batch: {{}}
exporters:
  otlp:
    endpoint: \"{}\"
    tls: {{ insecure: true }}
service:
  pipelines:
    traces: {{ receivers: [otlp], processors: [batch], exporters: [otlp] }}
",
        address("jaeger", OTLP_GRPC_PORT)
    );
    let prometheus = format!(
        "scrape_configs:
  - job_name: cachenet
    scrape_interval: 2s
    static_configs:
      - targets: {}
",
        yaml::list(deployment.controllers(HTTP_PORT))
    );
    let (folder, mut names) = (folder.join(SETTINGS), Vec::new());
    for (kind, name, text) in
        [(Kind::Collector, "collector.yaml", collector), (Kind::Prometheus, "prometheus.yaml", prometheus)]
    {
        if deployment.has(kind) {
            inputs::open_folder(&folder)?;
            inputs::write_readable(&folder.join(name), &text)?;
            names.push(name.to_owned());
        }
    }
    Ok(names)
}
