//! The StatefulSet of one container, and what all of our pods have in common.

use super::objects::{
    Capabilities, Container, ContainerSecurity, Field, Labels, Literal, Metadata, Object, PodSecurity,
    PodSpec, PodTemplate, Port, Probe, PullPolicy, Requests, Resources, SeccompProfile, Selector,
    StatefulSetSpec, Variable, VariableSource, Volume, VolumeMount, VolumeSource,
};
use super::services::HEADLESS;
use super::{APP, COMPONENT, DELIVERY, ETCD_LOGIN, INSTANCE, named};
use crate::deploy::{DATA, Deployment, ETCD_SECRETS, INPUTS, PORT, Role, SECRETS, Service, USER};

/// `delivered` says that the inputs are too large for a ConfigMap.
pub(super) fn stateful_set<'a>(
    deployment: &'a Deployment<'_>,
    service: &'a Service,
    delivered: bool,
) -> Object<'a, StatefulSetSpec<'a>> {
    let instance = (INSTANCE, service.name.as_str());
    let labels = Labels::from([APP, (COMPONENT, service.component), instance]);
    let spec = StatefulSetSpec {
        service_name: HEADLESS,
        replicas: 1,
        pod_management_policy: "Parallel",
        selector: Selector { match_labels: [instance].into() },
        template: PodTemplate {
            metadata: Metadata { name: None, labels: Some(labels) },
            spec: pod(deployment, service, delivered && service.reads == Some(INPUTS)),
        },
    };
    Object { api_version: "apps/v1", kind: "StatefulSet", metadata: named(&service.name), spec }
}

fn pod<'a>(deployment: &'a Deployment<'_>, service: &'a Service, delivered: bool) -> PodSpec<'a> {
    let is_ours = service.image.is_none();
    let (volumes, volume_mounts) = volumes(service, delivered);
    let delivery = delivered.then(|| Container {
        args: ["container", "await", &format!("/{INPUTS}")].map(Literal::new).into(),
        volume_mounts: vec![VolumeMount { name: INPUTS, mount_path: format!("/{INPUTS}") }],
        ..container(deployment, service, DELIVERY)
    });
    let mut main = Container {
        command: service.entrypoint.map(|program| [program]),
        args: service.args.iter().map(|arg| Literal::new(arg)).collect(),
        env: service
            .environment
            .iter()
            .map(|(name, value)| Variable { name, value: Some(Literal::new(value)), value_from: None })
            .collect(),
        readiness_probe: Some(Probe { tcp_socket: Port { port: service.port }, period_seconds: 5 }),
        volume_mounts,
        ..container(deployment, service, service.component)
    };
    // A call through a service may seem to come from the host, so a node says where it is.
    if let Some(Role::Node(_)) = service.role {
        let source = VariableSource { field_ref: Field { field_path: "status.podIP" } };
        main.env.push(Variable { name: "POD_IP", value: None, value_from: Some(source) });
        main.args.push(Literal::with_variables(format!("--advertise=$(POD_IP):{PORT}")));
    }
    PodSpec {
        // The first process of a container cannot be paused from inside.
        share_process_namespace: is_ours.then_some(true),
        termination_grace_period_seconds: is_ours.then_some(0),
        init_containers: delivery.into_iter().collect(),
        volumes,
        ..plain_pod(main)
    }
}

/// It meets the `restricted` standard of pod security.
pub(super) fn plain_pod(main: Container<'_>) -> PodSpec<'_> {
    PodSpec {
        automount_service_account_token: false,
        enable_service_links: false,
        security_context: PodSecurity {
            run_as_non_root: true,
            run_as_user: USER,
            run_as_group: USER,
            fs_group: USER,
            seccomp_profile: SeccompProfile { r#type: "RuntimeDefault" },
        },
        restart_policy: None,
        share_process_namespace: None,
        termination_grace_period_seconds: None,
        init_containers: Vec::new(),
        containers: [main],
        volumes: Vec::new(),
    }
}

/// What the containers of a pod have in common.
fn container<'a>(deployment: &'a Deployment<'_>, service: &'a Service, name: &'static str) -> Container<'a> {
    let is_local = service.image.is_none() && deployment.cluster.image.is_none();
    let image = service.image.as_deref().unwrap_or(deployment.image());
    plain_container(name, image, is_local, service.millicores, service.mebibytes())
}

/// An image that `is_local` is in no registry.
pub(super) fn plain_container<'a>(
    name: &'static str,
    image: &'a str,
    is_local: bool,
    millicores: u32,
    mebibytes: u64,
) -> Container<'a> {
    Container {
        name,
        command: None,
        args: Vec::new(),
        env: Vec::new(),
        image,
        image_pull_policy: if is_local { PullPolicy::Never } else { PullPolicy::IfNotPresent },
        security_context: ContainerSecurity {
            allow_privilege_escalation: false,
            read_only_root_filesystem: true,
            capabilities: Capabilities { drop: ["ALL"] },
        },
        resources: Resources {
            requests: Requests { cpu: format!("{millicores}m"), memory: format!("{mebibytes}Mi") },
        },
        readiness_probe: None,
        volume_mounts: Vec::new(),
    }
}

fn volumes(service: &Service, delivered: bool) -> (Vec<Volume>, Vec<VolumeMount>) {
    let mounted = |name, path: &str, source| {
        (Volume { name, source }, VolumeMount { name, mount_path: path.to_owned() })
    };
    let secret = |name, path| mounted(name, path, VolumeSource::Secret { secret_name: name });
    let read = |name| {
        let source = if delivered { VolumeSource::EmptyDir {} } else { VolumeSource::ConfigMap { name } };
        mounted(name, &format!("/{name}"), source)
    };
    let all = [
        service.reads.map(read),
        service.image.is_none().then(|| secret("secrets", SECRETS)),
        (!service.own_secrets.is_empty()).then(|| secret(ETCD_LOGIN, ETCD_SECRETS)),
        service.writes.map(|_| mounted("data", DATA, VolumeSource::EmptyDir {})),
    ];
    all.into_iter().flatten().unzip()
}
