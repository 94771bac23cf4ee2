//! A kustomize base. Each container has a StatefulSet of its own behind one headless service, so
//! that it keeps its name, has its own requests, and can be held down by scaling to zero.

use super::addons::{ETCD_PORT, SETTINGS};
use super::yaml::{Lines, list, literal, quoted};
use super::{AddonKind, DATA, Deployment, ETCD_SECRETS, INPUTS, PROGRAM, SECRETS, Service, USER};

pub(super) const SERVICE: &str = "cachenet";
/// The init container that waits for inputs which are too large for a ConfigMap.
pub(crate) const DELIVERY: &str = "delivery";

const RESTRICTED: &str = "securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities: { drop: [ALL] }";

/// `inputs` is `None` if they must be delivered.
pub(super) fn files(
    deployment: &Deployment<'_>,
    services: &[Service],
    secrets: &[&str],
    inputs: Option<&[String]>,
    settings: &[String],
) -> Vec<(&'static str, String)> {
    let sets = |wanted: fn(&&Service) -> bool| {
        let sets =
            services.iter().filter(wanted).map(|service| stateful_set(deployment, service, inputs.is_none()));
        sets.collect::<Vec<_>>().join("---\n")
    };
    let mut files = vec![
        ("namespace.yaml", namespace(deployment)),
        ("addons.yaml", sets(|service| service.image.is_some())),
        ("controllers.yaml", sets(|service| service.component == "controller")),
        ("nodes.yaml", sets(|service| service.component == "node")),
    ];
    files.retain(|(_, text)| !text.is_empty());

    let mut yaml = Lines::default();
    yaml.add(0, "# Made by `cachenet deploy k8s`. README.md says how to use it.");
    yaml.add(0, "apiVersion: kustomize.config.k8s.io/v1beta1\nkind: Kustomization");
    yaml.add(0, format!("namespace: {}", deployment.name));
    yaml.block(0, "resources", files.iter().map(|(name, _)| format!("- {name}")));
    let generator = |title: &str, folder: &str, names: &[String]| {
        format!("- name: {title}\n  files: {}", list(names.iter().map(|name| format!("{folder}/{name}"))))
    };
    let maps = [(INPUTS, inputs.unwrap_or_default()), (SETTINGS, settings)];
    let maps = maps.into_iter().filter(|(_, names)| !names.is_empty());
    yaml.block(0, "configMapGenerator", maps.map(|(folder, names)| generator(folder, folder, names)));
    let secrets: Vec<String> = secrets.iter().map(ToString::to_string).collect();
    let own: Vec<String> = Service::own_secrets(services).iter().map(ToString::to_string).collect();
    let groups =
        [("secrets", secrets), ("etcd-login", own)].into_iter().filter(|(_, names)| !names.is_empty());
    yaml.block(0, "secretGenerator", groups.map(|(title, names)| generator(title, "secrets", &names)));
    files.extend([
        ("kustomization.yaml", yaml.0),
        ("README.md", readme(deployment, services, inputs.is_none())),
    ]);
    files
}

fn namespace(deployment: &Deployment<'_>) -> String {
    let mut yaml = format!(
        "apiVersion: v1
kind: Namespace
metadata:
  name: {}
  labels:
    app.kubernetes.io/name: cachenet
    pod-security.kubernetes.io/enforce: restricted
---
apiVersion: v1
kind: Service
metadata:
  name: {SERVICE}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{ app.kubernetes.io/name: cachenet }}
",
        deployment.name
    );
    if deployment.has(AddonKind::Etcd) {
        yaml += &format!(
            "---
# etcd has no password, so only the controllers may call it.
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  name: etcd
spec:
  podSelector:
    matchLabels: {{ app.kubernetes.io/component: etcd }}
  ingress:
    - from:
        - podSelector:
            matchLabels: {{ app.kubernetes.io/component: controller }}
      ports:
        - port: {ETCD_PORT}
"
        );
    }
    yaml
}

fn stateful_set(deployment: &Deployment<'_>, service: &Service, delivered: bool) -> String {
    let Service { name, component, port, .. } = service;
    let delivered = delivered && service.reads == Some(INPUTS);
    let mut yaml = Lines(format!(
        "apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {name}
spec:
  serviceName: {SERVICE}
  replicas: 1
  podManagementPolicy: Parallel
  selector:
    matchLabels: {{ app.kubernetes.io/instance: {name} }}
  template:
    metadata:
      labels:
        app.kubernetes.io/name: cachenet
        app.kubernetes.io/component: {component}
        app.kubernetes.io/instance: {name}
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: {USER}
        runAsGroup: {USER}
        fsGroup: {USER}
        seccompProfile: {{ type: RuntimeDefault }}
"
    ));
    if service.image.is_none() {
        yaml.add(
            3,
            "# The first process of a container cannot be paused from inside.\nshareProcessNamespace: true",
        );
        yaml.add(3, "terminationGracePeriodSeconds: 0");
    }
    let local = service.image.is_none() && deployment.cluster.image.is_none();
    let common = format!(
        "image: {}\nimagePullPolicy: {}\n{RESTRICTED}\nresources:\n  requests: {{ cpu: {}m, memory: {}Mi }}",
        quoted(service.image.as_deref().unwrap_or(deployment.image())),
        if local { "Never" } else { "IfNotPresent" },
        service.millicores,
        service.mebibytes(),
    );
    if delivered {
        yaml.add(3, format!("initContainers:\n  - name: {DELIVERY}"));
        yaml.add(5, format!("args: [container, await, /{INPUTS}]\n{common}"));
        yaml.add(5, format!("volumeMounts:\n  - {{ name: {INPUTS}, mountPath: /{INPUTS} }}"));
    }
    yaml.add(3, format!("containers:\n  - name: {component}"));
    if let Some(program) = service.entrypoint {
        yaml.add(5, format!("command: [{program}]"));
    }
    yaml.block(5, "args", service.args.iter().map(|arg| format!("- {}", literal(arg))));
    let variable =
        |(key, value): &(String, String)| format!("- {{ name: {key}, value: {} }}", literal(value));
    yaml.block(5, "env", service.environment.iter().map(variable));
    yaml.add(5, common);
    yaml.add(5, format!("readinessProbe:\n  tcpSocket: {{ port: {port} }}\n  periodSeconds: 5"));

    // Each by its name, its path and its source.
    let read = |folder: &'static str| {
        let source =
            if delivered { "emptyDir: {}".to_owned() } else { format!("configMap: {{ name: {folder} }}") };
        (folder, format!("/{folder}"), source)
    };
    let secrets = ("secrets", SECRETS.to_owned(), "secret: { secretName: secrets }".to_owned());
    let login = ("etcd-login", ETCD_SECRETS.to_owned(), "secret: { secretName: etcd-login }".to_owned());
    let login = (!service.own_secrets.is_empty()).then_some(login);
    let data = service.writes.map(|_| ("data", DATA.to_owned(), "emptyDir: {}".to_owned()));
    let volumes: Vec<_> = [service.reads.map(read), service.image.is_none().then_some(secrets), login, data]
        .into_iter()
        .flatten()
        .collect();
    yaml.block(
        5,
        "volumeMounts",
        volumes.iter().map(|(name, path, _)| format!("- {{ name: {name}, mountPath: {path} }}")),
    );
    yaml.block(
        3,
        "volumes",
        volumes.iter().map(|(name, _, source)| format!("- {{ name: {name}, {source} }}")),
    );
    yaml.0
}

fn readme(deployment: &Deployment<'_>, services: &[Service], delivered: bool) -> String {
    let kubectl = format!("kubectl --namespace {}", deployment.name);
    let controllers = || services.iter().filter(|service| service.component == "controller");
    let mut yaml = Lines::default();
    yaml.add(0, format!("# A cachenet cluster of {} nodes\n", deployment.scenario.topology.nodes().len()));
    if deployment.cluster.image.is_none() {
        let image = deployment.local_image;
        yaml.add(
            0,
            format!("The cluster's hosts must have the image `{image}`, which `cachenet image` makes.\n"),
        );
    }
    yaml.add(0, "```sh\nkubectl apply --kustomize .");
    for Service { name, .. } in services.iter().filter(|service| delivered && service.reads == Some(INPUTS)) {
        yaml.add(0, format!("# Once {name}-0 shows as Init:0/1, and again if that pod is replaced:"));
        yaml.add(
            0,
            format!("tar -C {INPUTS} -c . | {kubectl} exec -i {name}-0 -c {DELIVERY} -- {PROGRAM} container unpack /{INPUTS}"),
        );
    }
    yaml.add(0, format!("{kubectl} logs --follow controller-0-0       # until it shows the results"));
    yaml.add(0, format!("{kubectl} exec controller-0-0 -- {PROGRAM} container pack {DATA}/results | tar -x"));
    yaml.add(0, "kubectl delete --kustomize .\n```\n");
    yaml.add(0, "The run starts when every node has linked up. The scenario is `inputs/scenario.toml`.");
    yaml.add(
        0,
        "Git leaves out `secrets/`; for a new token, `mkdir -m 700 secrets && openssl rand -hex 16 > secrets/token`.",
    );
    if controllers().count() > 1 {
        yaml.add(0, "The results are in the pod of the controller that led at the end.");
    }
    let page = |service: &Service| {
        Some(format!("- {0}: `{kubectl} port-forward {0}-0 {1}`", service.name, service.page?.0))
    };
    for (position, line) in services.iter().filter_map(page).enumerate() {
        yaml.add(0, if position == 0 { format!("\n{line}") } else { line });
    }
    yaml.0
}
