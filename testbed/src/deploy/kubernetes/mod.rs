//! A kustomize base. Each container has a StatefulSet of its own, so that it keeps its name, has
//! its own requests, and can be held down by scaling to zero.

pub(super) mod job;
mod objects;
mod pods;
mod readme;
mod services;

use self::objects::{
    Generator, Ingress, Kustomization, Metadata, NetworkPolicySpec, Object, Peer, Port, Selector,
};
use self::pods::stateful_set;
use self::readme::readme;
use super::addons::{ETCD_PORT, SETTINGS};
use super::yaml::document;
use super::{AddonKind, Deployment, INPUTS, Service};

/// The init container that waits for inputs which are too large for a ConfigMap.
pub(crate) const DELIVERY: &str = "delivery";
const ETCD_LOGIN: &str = "etcd-login";

const APP: (&str, &str) = ("app.kubernetes.io/name", "cachenet");
const COMPONENT: &str = "app.kubernetes.io/component";
const INSTANCE: &str = "app.kubernetes.io/instance";

/// `inputs` is `None` if they must be delivered.
pub(super) fn files(
    deployment: &Deployment<'_>,
    services: &[Service],
    secrets: &[&str],
    inputs: Option<&[String]>,
    settings: &[String],
) -> Vec<(&'static str, String)> {
    let sets = |wanted: fn(&&Service) -> bool| {
        let sets = services
            .iter()
            .filter(wanted)
            .map(|service| document(&stateful_set(deployment, service, inputs.is_none())));
        sets.collect::<Vec<_>>().join("---\n")
    };
    let mut files = vec![
        ("namespace.yaml", namespace(deployment, services)),
        ("addons.yaml", sets(|service| service.image.is_some())),
        ("controllers.yaml", sets(|service| service.component == "controller")),
        ("nodes.yaml", sets(|service| service.component == "node")),
    ];
    files.retain(|(_, text)| !text.is_empty());

    let maps =
        [generator(INPUTS, INPUTS, inputs.unwrap_or_default()), generator(SETTINGS, SETTINGS, settings)];
    let own = Vec::from_iter(Service::own_secrets(services));
    let secrets = [generator("secrets", "secrets", secrets), generator(ETCD_LOGIN, "secrets", &own)];
    let kustomization = Kustomization {
        config_map_generator: maps.into_iter().flatten().collect(),
        secret_generator: secrets.into_iter().flatten().collect(),
        ..Kustomization::new(deployment.name, files.iter().map(|(name, _)| *name).collect())
    };
    files.extend([
        ("kustomization.yaml", kustomization.text()),
        ("README.md", readme(deployment, services, inputs.is_none())),
    ]);
    files
}

/// `None` if there are no `files`.
fn generator(name: &'static str, folder: &str, files: &[impl AsRef<str>]) -> Option<Generator> {
    let paths = files.iter().map(|file| format!("{folder}/{}", file.as_ref()));
    (!files.is_empty()).then(|| Generator { name, files: paths.collect() })
}

fn named(name: &str) -> Metadata<'_> {
    Metadata { name: Some(name), labels: None }
}

fn namespace_object(name: &str) -> Object<'_, ()> {
    let labels = Some([APP, ("pod-security.kubernetes.io/enforce", "restricted")].into());
    Object { api_version: "v1", kind: "Namespace", metadata: Metadata { labels, ..named(name) }, spec: () }
}

fn namespace(deployment: &Deployment<'_>, containers: &[Service]) -> String {
    let mut documents = vec![document(&namespace_object(deployment.name)), document(&services::headless())];
    documents.extend(containers.iter().filter_map(services::fixed_address).map(|it| document(&it)));
    if deployment.has(AddonKind::Etcd) {
        let policy = document(&etcd_policy());
        documents.push(format!("# etcd has no password, so only the controllers may call it.\n{policy}"));
    }
    documents.join("---\n")
}

fn etcd_policy() -> Object<'static, NetworkPolicySpec<'static>> {
    let pods = |component| Selector { match_labels: [(COMPONENT, component)].into() };
    let ingress =
        [Ingress { from: [Peer { pod_selector: pods("controller") }], ports: [Port { port: ETCD_PORT }] }];
    let spec = NetworkPolicySpec { pod_selector: pods("etcd"), ingress };
    Object { api_version: "networking.k8s.io/v1", kind: "NetworkPolicy", metadata: named("etcd"), spec }
}
