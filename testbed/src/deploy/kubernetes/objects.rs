//! The fields that we use of Kubernetes' objects. A crate with all of them would add minutes to a build.

use std::collections::BTreeMap;

use serde::Serialize;

use crate::deploy::yaml::document;

pub(super) type Labels<'a> = BTreeMap<&'static str, &'a str>;

/// Fields have the names that Kubernetes gives them. What is `None` or an empty list is not written.
macro_rules! objects {
    ($($item:item)*) => { $(#[derive(Serialize)] #[serde(rename_all = "camelCase")] $item)* };
}

objects! {
    pub(super) struct Object<'a, Spec> {
        pub(super) api_version: &'static str,
        pub(super) kind: &'static str,
        pub(super) metadata: Metadata<'a>,
        pub(super) spec: Spec,
    }

    pub(super) struct Metadata<'a> {
        pub(super) name: Option<&'a str>,
        pub(super) labels: Option<Labels<'a>>,
    }

    pub(super) struct Selector<'a> {
        pub(super) match_labels: Labels<'a>,
    }

    pub(super) struct ServiceSpec<'a> {
        #[serde(rename = "clusterIP")]
        pub(super) cluster_ip: Option<&'static str>,
        pub(super) publish_not_ready_addresses: bool,
        pub(super) selector: Labels<'a>,
        pub(super) ports: Vec<NamedPort>,
    }

    pub(super) struct NamedPort {
        pub(super) name: &'static str,
        pub(super) port: u16,
    }

    pub(super) struct NetworkPolicySpec<'a> {
        pub(super) pod_selector: Selector<'a>,
        pub(super) ingress: [Ingress<'a>; 1],
    }

    pub(super) struct Ingress<'a> {
        pub(super) from: [Peer<'a>; 1],
        pub(super) ports: [Port; 1],
    }

    pub(super) struct Peer<'a> {
        pub(super) pod_selector: Selector<'a>,
    }

    pub(super) struct Port {
        pub(super) port: u16,
    }

    pub(super) struct StatefulSetSpec<'a> {
        pub(super) service_name: &'static str,
        pub(super) replicas: u32,
        pub(super) pod_management_policy: &'static str,
        pub(super) selector: Selector<'a>,
        pub(super) template: PodTemplate<'a>,
    }

    pub(super) struct JobSpec<'a> {
        pub(super) completion_mode: &'static str,
        pub(super) completions: u64,
        pub(super) parallelism: u64,
        pub(super) backoff_limit_per_index: u32,
        pub(super) template: PodTemplate<'a>,
    }

    pub(super) struct ClaimSpec {
        pub(super) access_modes: [&'static str; 1],
        pub(super) resources: Storage,
    }

    pub(super) struct Storage {
        pub(super) requests: StorageRequest,
    }

    pub(super) struct StorageRequest {
        pub(super) storage: String,
    }

    pub(super) struct PodTemplate<'a> {
        pub(super) metadata: Metadata<'a>,
        pub(super) spec: PodSpec<'a>,
    }

    pub(super) struct PodSpec<'a> {
        pub(super) automount_service_account_token: bool,
        pub(super) enable_service_links: bool,
        pub(super) security_context: PodSecurity,
        pub(super) restart_policy: Option<&'static str>,
        pub(super) share_process_namespace: Option<bool>,
        pub(super) termination_grace_period_seconds: Option<u32>,
        pub(super) init_containers: Vec<Container<'a>>,
        pub(super) containers: [Container<'a>; 1],
        pub(super) volumes: Vec<Volume>,
    }

    pub(super) struct PodSecurity {
        pub(super) run_as_non_root: bool,
        pub(super) run_as_user: u32,
        pub(super) run_as_group: u32,
        pub(super) fs_group: u32,
        pub(super) seccomp_profile: SeccompProfile,
    }

    pub(super) struct SeccompProfile {
        pub(super) r#type: &'static str,
    }

    pub(super) struct Container<'a> {
        pub(super) name: &'static str,
        pub(super) command: Option<[&'static str; 1]>,
        pub(super) args: Vec<Literal>,
        pub(super) env: Vec<Variable<'a>>,
        pub(super) image: &'a str,
        pub(super) image_pull_policy: PullPolicy,
        pub(super) security_context: ContainerSecurity,
        pub(super) resources: Resources,
        pub(super) readiness_probe: Option<Probe>,
        pub(super) volume_mounts: Vec<VolumeMount>,
    }

    pub(super) struct Variable<'a> {
        pub(super) name: &'a str,
        pub(super) value: Option<Literal>,
        pub(super) value_from: Option<VariableSource>,
    }

    pub(super) struct VariableSource {
        pub(super) field_ref: Field,
    }

    pub(super) struct Field {
        pub(super) field_path: &'static str,
    }

    pub(super) struct ContainerSecurity {
        pub(super) allow_privilege_escalation: bool,
        pub(super) read_only_root_filesystem: bool,
        pub(super) capabilities: Capabilities,
    }

    pub(super) struct Capabilities {
        pub(super) drop: [&'static str; 1],
    }

    pub(super) struct Resources {
        pub(super) requests: Requests,
    }

    pub(super) struct Requests {
        pub(super) cpu: String,
        pub(super) memory: String,
    }

    pub(super) struct Probe {
        pub(super) tcp_socket: Port,
        pub(super) period_seconds: u32,
    }

    pub(super) struct VolumeMount {
        pub(super) name: &'static str,
        pub(super) mount_path: String,
    }

    pub(super) struct Volume {
        pub(super) name: &'static str,
        #[serde(flatten)]
        pub(super) source: VolumeSource,
    }

    #[serde(rename_all_fields = "camelCase")]
    pub(super) enum VolumeSource {
        EmptyDir {},
        ConfigMap { name: &'static str },
        Secret { secret_name: &'static str },
        PersistentVolumeClaim { claim_name: &'static str },
    }

    pub(super) struct Kustomization<'a> {
        pub(super) api_version: &'static str,
        pub(super) kind: &'static str,
        pub(super) namespace: &'a str,
        pub(super) resources: Vec<&'static str>,
        pub(super) config_map_generator: Vec<Generator>,
        pub(super) secret_generator: Vec<Generator>,
    }

    pub(super) struct Generator {
        pub(super) name: &'static str,
        pub(super) files: Vec<String>,
    }
}

#[derive(Clone, Copy, Serialize)]
pub(super) enum PullPolicy {
    Never,
    IfNotPresent,
}

/// Text in which Kubernetes is to put no variable in place of a `$`.
#[derive(Serialize)]
pub(super) struct Literal(String);

impl Literal {
    pub(super) fn new(text: &str) -> Self {
        Self(text.replace('$', "$$"))
    }

    /// For text of our own.
    pub(super) fn with_variables(text: String) -> Self {
        Self(text)
    }
}

impl<'a> Kustomization<'a> {
    pub(super) fn new(namespace: &'a str, resources: Vec<&'static str>) -> Self {
        Self {
            api_version: "kustomize.config.k8s.io/v1beta1",
            kind: "Kustomization",
            namespace,
            resources,
            config_map_generator: Vec::new(),
            secret_generator: Vec::new(),
        }
    }

    pub(super) fn text(&self) -> String {
        format!("# Made by `cachenet deploy k8s`. README.md says how to use it.\n{}", document(self))
    }
}
