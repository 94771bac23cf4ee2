//! A scenario as containers: which there are, and the files that start them.

mod addons;
mod compose;
pub mod image;
mod inputs;
mod kubernetes;
mod root;
mod slurm;
pub mod sweep;
mod yaml;

use std::collections::BTreeSet;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;

use anyhow::Result;
use cachenet_engine::ids::{CollectionId, NodeId};
use cachenet_engine::name::Name;
use cachenet_engine::setup::Location;
use cachenet_engine::units::{Capacity, Size};
use cachenet_report::files;
use cachenet_scenario::Scenario;

pub use self::addons::Addon;
pub(crate) use self::addons::Kind as AddonKind;
pub(crate) use self::inputs::{INPUTS, fits_config_map};
pub(crate) use self::kubernetes::DELIVERY;
use crate::bad_input;
use crate::cluster::{Cluster, Mode, START_TIMEOUT};
use crate::console::Console;
use crate::credentials::Credentials;
use crate::etcd::Secret;
use crate::launch::neighbours;

/// Where each process listens for gRPC in its container.
pub(crate) const PORT: u16 = 7000;
/// Where a controller serves its page and its metrics.
pub const HTTP_PORT: u16 = 7080;
/// Where a node's gateways listen in its container.
pub(crate) const GATEWAY_PORT: u16 = 7081;
pub(crate) const NDN_PORT: u16 = 6363;
/// Where the program is in the image.
pub(crate) const PROGRAM: &str = "/cachenet";
/// The user and the group of every container.
const USER: u32 = 65532;
/// The one folder that a container can write to.
const DATA: &str = "/data";
const SECRETS: &str = "/run/secrets";
/// On Kubernetes, where a controller finds what only it may read.
const ETCD_SECRETS: &str = "/run/etcd";
const MIB: u64 = 1 << 20;
/// What a node needs beside its cache, and for each object in it beside the object's bytes.
const NODE_MEMORY: Size = Size(32 * MIB);
const ENTRY_MEMORY: Size = Size(256);
const PYTHON_MEMORY: Size = Size(32 * MIB);

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    Compose,
    K8s,
}

impl Target {
    pub fn mode(self) -> Mode {
        match self {
            Self::Compose => Mode::Docker,
            Self::K8s => Mode::K8s,
        }
    }

    /// Where the containers of a deployment with this name are.
    pub fn place(self, name: &str) -> String {
        match self {
            Self::Compose => format!("the Compose project {name}"),
            Self::K8s => format!("the namespace {name}"),
        }
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Role {
    /// By its position among the controllers.
    Controller(usize),
    Node(NodeId),
}

impl Role {
    pub(crate) fn all(scenario: &Scenario) -> impl Iterator<Item = Self> {
        (0..scenario.control.controllers)
            .map(Self::Controller)
            .chain(scenario.topology.nodes().map(Self::Node))
    }

    /// A DNS label that no other role has, whatever the nodes are called.
    pub(crate) fn label(self, scenario: &Scenario) -> String {
        match self {
            Self::Controller(position) => format!("controller-{position}"),
            Self::Node(node) => label(&format!("node-{}", node.0), scenario.topology.name(node)),
        }
    }
}

/// Short enough for a StatefulSet, whose pods' labels add to its name.
pub(crate) fn label(prefix: &str, text: &str) -> String {
    let label: String = format!("{prefix}-{}", files::slug(text)).chars().take(48).collect();
    label.trim_end_matches('-').to_owned()
}

/// Those of a node's container, each with the scenario's address for it.
pub(crate) fn gateway_ports(scenario: &Scenario, node: NodeId) -> Vec<(u16, SocketAddr)> {
    let http = scenario.gateways.get(&node).map(|it| (GATEWAY_PORT, it.listen));
    http.into_iter().chain(scenario.ndn_gateways.get(&node).map(|&listen| (NDN_PORT, listen))).collect()
}

/// Where other containers reach a port of a controller or an add-on.
fn address(name: &str, port: u16) -> String {
    format!("{name}:{port}")
}

fn loopback(port: u16) -> SocketAddr {
    (Ipv4Addr::LOCALHOST, port).into()
}

/// What a launcher needs to know of one container.
pub(crate) struct Container {
    pub(crate) label: String,
    /// `None` for an add-on.
    pub(crate) role: Option<Role>,
    pub(crate) image: String,
}

/// One container, as both targets have it.
struct Service {
    name: String,
    role: Option<Role>,
    /// What it is: `node`, `controller` or the add-on's name.
    component: &'static str,
    /// Another program's image. Without one, the container runs cachenet and gets the secrets.
    image: Option<String>,
    entrypoint: Option<&'static str>,
    args: Vec<String>,
    environment: Vec<(String, String)>,
    /// Open once it is ready.
    port: u16,
    /// The ports where it serves people and their programs, and where each is published. Port 0 is a free one.
    pages: Vec<(u16, SocketAddr)>,
    /// It calls something outside the deployment.
    calls_out: bool,
    /// A folder beside the generated files, which it reads under the same name at the root.
    reads: Option<&'static str>,
    /// The secrets that not all containers get.
    own_secrets: Vec<&'static str>,
    /// The volume at [`DATA`].
    writes: Option<&'static str>,
    memory: Size,
    millicores: u32,
}

impl Service {
    fn new(name: String, component: &'static str, args: Vec<String>) -> Self {
        Self {
            name,
            role: None,
            component,
            image: None,
            entrypoint: None,
            args,
            environment: Vec::new(),
            port: PORT,
            pages: Vec::new(),
            calls_out: false,
            reads: None,
            own_secrets: Vec::new(),
            writes: None,
            memory: Size(128 * MIB),
            millicores: 100,
        }
    }

    /// Those of any of them.
    fn own_secrets(services: &[Self]) -> BTreeSet<&'static str> {
        services.iter().flat_map(|service| service.own_secrets.iter().copied()).collect()
    }

    fn mebibytes(&self) -> u64 {
        self.memory.0.div_ceil(MIB)
    }
}

pub(crate) struct Deployment<'a> {
    pub(crate) scenario: &'a Scenario,
    pub(crate) cluster: &'a Cluster,
    pub(crate) target: Target,
    /// The Compose project or the namespace.
    pub(crate) name: &'a str,
    /// Used unless the flags name an image. It is in no registry.
    pub(crate) local_image: &'a str,
    /// A launcher injects the faults and fetches the results.
    pub(crate) managed: bool,
}

/// Refuses what containers cannot do.
pub(crate) fn check(scenario: &Scenario, target: Target, cluster: &Cluster) -> Result<()> {
    if cluster.addon(AddonKind::Etcd).is_some() && cluster.etcd.is_given() {
        return bad_input("--with etcd starts an etcd and --etcd names one; give only one of them");
    }
    if target == Target::K8s && scenario.control.controllers > 1 && !cluster.uses_etcd() {
        return bad_input("controllers in several pods have no folder to share; add --with etcd");
    }
    Ok(())
}

/// Writes the files for a cluster that the user starts, into a new or empty folder.
pub fn write(
    scenario: &Scenario,
    target: Target,
    cluster: &Cluster,
    title: &str,
    folder: &Path,
    console: &dyn Console,
) -> Result<()> {
    if let (Target::Compose, Err(problem)) = (target, neighbours::check(scenario)) {
        console.note(&format!("warning: {problem}"));
    }
    files::claim_folder(folder)?;
    let (name, scratch) = (&label("cachenet", title), tempfile::tempdir()?);
    let credentials = Credentials::generate(scratch.path(), cluster.tls)?;
    credentials.access()?;
    let deployment =
        Deployment { scenario, cluster, target, name, local_image: image::USUAL, managed: false };
    deployment.write(folder, &credentials).map(drop)
}

impl Deployment<'_> {
    /// `folder` is new or empty.
    pub(crate) fn write(&self, folder: &Path, credentials: &Credentials) -> Result<Vec<Container>> {
        let inputs = inputs::write(self.scenario, folder)?;
        let etcd = self.cluster.etcd.secrets()?;
        let secrets = inputs::write_secrets(credentials, &etcd, folder)?;
        let settings = addons::write_settings(self, folder)?;
        let services: Vec<Service> = addons::services(self)
            .chain(Role::all(self.scenario).map(|role| self.service(role, &etcd)))
            .collect();
        let files = match self.target {
            Target::Compose => compose::files(self, &services, &secrets),
            Target::K8s => {
                let inputs = fits_config_map(folder).then_some(&inputs[..]);
                kubernetes::files(self, &services, &secrets, inputs, &settings)
            }
        };
        files.into_iter().try_for_each(|(name, text)| files::write(&folder.join(name), &text))?;
        let container = |Service { name, role, image, .. }| Container {
            label: name,
            role,
            image: image.unwrap_or_else(|| self.image().to_owned()),
        };
        Ok(services.into_iter().map(container).collect())
    }

    fn image(&self) -> &str {
        self.cluster.image.as_deref().unwrap_or(self.local_image)
    }

    fn image_command(&self) -> String {
        image::command(&self.scenario.plugins)
    }

    fn controllers(&self, port: u16) -> Vec<String> {
        let controller = |position| address(&Role::Controller(position).label(self.scenario), port);
        (0..self.scenario.control.controllers).map(controller).collect()
    }

    /// For whatever calls or serves gRPC.
    fn access_args(&self) -> impl Iterator<Item = String> {
        let tls = self.cluster.tls.then(|| format!("--tls-dir={SECRETS}"));
        [format!("--token-file={SECRETS}/token")].into_iter().chain(tls)
    }

    fn service(&self, role: Role, etcd: &[Secret]) -> Service {
        let name = role.label(self.scenario);
        let mut service = match role {
            Role::Controller(position) => Service {
                reads: Some(INPUTS),
                own_secrets: etcd.iter().map(|secret| secret.file).collect(),
                writes: Some("data"),
                // A launcher has a tunnel to it.
                pages: Vec::from_iter(
                    (!self.managed).then(|| (HTTP_PORT, loopback(HTTP_PORT + position as u16))),
                ),
                calls_out: self.cluster.etcd.is_given(),
                memory: Size(64 * MIB + self.scenario.topology.nodes().len() as u64 * MIB / 4),
                ..Service::new(name, "controller", self.controller_args(etcd))
            },
            Role::Node(node) => {
                let gateways = gateway_ports(self.scenario, node);
                let mut args = vec![
                    "node".to_owned(),
                    format!("--name={}", self.scenario.topology.name(node)),
                    format!("--controller={}", self.controllers(PORT).join(",")),
                ];
                let flag = |port| if port == NDN_PORT { "ndn-gateway" } else { "gateway" };
                args.extend(gateways.iter().map(|&(port, _)| format!("--{}=0.0.0.0:{port}", flag(port))));
                let has = |test: fn(&Location) -> bool| self.scenario.locations(node).any(test);
                Service {
                    pages: if self.managed { Vec::new() } else { gateways },
                    calls_out: has(|location| matches!(location, Location::Url(_))),
                    reads: has(|location| matches!(location, Location::Folder(_))).then_some(INPUTS),
                    memory: self.node_memory(node),
                    millicores: 20,
                    ..Service::new(name, "node", args)
                }
            }
        };
        service.role = Some(role);
        if self.scenario.plugins.to_load().next().is_some() {
            (service.reads, service.memory) = (Some(INPUTS), service.memory + PYTHON_MEMORY);
            service
                .args
                .extend(self.scenario.plugins.to_load().map(|name| format!("--plugin=/{INPUTS}/{name}")));
        }
        service
            .environment
            .extend(self.collector().map(|url| ("OTEL_EXPORTER_OTLP_ENDPOINT".to_owned(), url)));
        service.args.extend(
            [format!("--listen=0.0.0.0:{PORT}"), "--log-json".to_owned()]
                .into_iter()
                .chain(self.access_args()),
        );
        // A pod is started again whenever its process ends.
        service.args.extend((self.target == Target::K8s).then(|| "--linger".to_owned()));
        service
    }

    fn controller_args(&self, secrets: &[Secret]) -> Vec<String> {
        // The kubelet waits longer each time before it starts a container again.
        let is_kept = self.managed && self.target == Target::K8s && !self.cluster.uses_etcd();
        let keeper = ["container", "keep", "--"].into_iter().filter(|_| is_kept);
        let mut args: Vec<String> = keeper.chain(["controller"]).map(str::to_owned).collect();
        args.push(format!("/{INPUTS}/{}", inputs::SCENARIO));
        args.push(if self.managed { "--managed".to_owned() } else { format!("--out={DATA}/results") });
        args.extend(self.scenario.endless.then(|| "--endless".to_owned()));
        args.extend([format!("--speed={}", self.cluster.speed), format!("--http=0.0.0.0:{HTTP_PORT}")]);
        args.extend(self.managed.then(|| format!("--mode-name={}", self.target.mode().name())));
        let patience =
            Some(self.cluster.patience().as_secs()).filter(|&seconds| seconds != u64::from(START_TIMEOUT));
        args.extend(patience.map(|seconds| format!("--start-timeout={seconds}")));
        if !self.cluster.uses_etcd() {
            args.push(format!("--state={DATA}/state"));
            return args;
        }
        let folder = Path::new(if self.target == Target::K8s { ETCD_SECRETS } else { SECRETS });
        args.extend(match self.cluster.addon(AddonKind::Etcd) {
            Some(_) => vec![format!("--etcd=http://{}", address("etcd", addons::ETCD_PORT))],
            None => self.cluster.etcd.args(secrets, folder),
        });
        args.push(format!("--run-id={}", self.name));
        args
    }

    /// Enough for a full cache, by the mean size of a sample of objects.
    fn node_memory(&self, node: NodeId) -> Size {
        const SAMPLE: u32 = 100;
        let catalog = &self.scenario.catalog;
        let mean_size = |collection: usize| {
            let size = |index| catalog.size(&Name::listed(CollectionId::at(collection), index)).0;
            (0..SAMPLE).map(size).sum::<u64>() / u64::from(SAMPLE)
        };
        let object = (0..catalog.collections.len().max(1)).map(mean_size).max().unwrap_or(0);
        NODE_MEMORY
            + Size(match self.scenario.caches[node.index()].capacity {
                Capacity::Count(objects) => objects.saturating_mul(object + ENTRY_MEMORY.0).min(1 << 50),
                Capacity::Bytes(bytes) => bytes + bytes / object.max(1) * ENTRY_MEMORY.0,
            })
    }
}
