//! How pods find each other.

use super::objects::{NamedPort, Object, ServiceSpec};
use super::{APP, INSTANCE, named};
use crate::deploy::{HTTP_PORT, Role, Service};

pub(super) const HEADLESS: &str = "cachenet";

/// It gives each pod a name.
pub(super) fn headless() -> Object<'static, ServiceSpec<'static>> {
    let spec = ServiceSpec {
        cluster_ip: Some("None"),
        publish_not_ready_addresses: true,
        selector: [APP].into(),
        ports: Vec::new(),
    };
    Object { api_version: "v1", kind: "Service", metadata: named(HEADLESS), spec }
}

/// For a container that others call by name. A pod's own name will not do: a cluster's DNS may go
/// on for 30 s with the address of a pod that is gone, or with the answer that there is none.
/// Nodes need no such service, as they learn of each other from the controller.
pub(super) fn fixed_address(container: &Service) -> Option<Object<'_, ServiceSpec<'_>>> {
    let main = NamedPort { name: "main", port: container.port };
    let ports = match container.role {
        Some(Role::Node(_)) => return None,
        Some(Role::Controller(_)) => vec![main, NamedPort { name: "page", port: HTTP_PORT }],
        None => vec![main],
    };
    let selector = [(INSTANCE, container.name.as_str())].into();
    let spec = ServiceSpec { cluster_ip: None, publish_not_ready_addresses: true, selector, ports };
    Some(Object { api_version: "v1", kind: "Service", metadata: named(&container.name), spec })
}
