//! The page that says how to start the generated files.

use super::DELIVERY;
use crate::deploy::yaml::Lines;
use crate::deploy::{DATA, Deployment, INPUTS, PROGRAM, Service};

pub(super) fn readme(deployment: &Deployment<'_>, services: &[Service], delivered: bool) -> String {
    let kubectl = format!("kubectl --namespace {}", deployment.name);
    let controllers = || services.iter().filter(|service| service.component == "controller");
    let mut yaml = Lines::default();
    yaml.add(0, format!("# A cachenet cluster of {} nodes\n", deployment.scenario.topology.nodes().len()));
    if deployment.cluster.image.is_none() {
        let image = deployment.local_image;
        yaml.add(
            0,
            format!(
                "The cluster's hosts must have the image `{image}`, which `{}` makes.\n",
                deployment.image_command()
            ),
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
        let ports: Vec<_> = service.pages.iter().map(|(port, _)| port.to_string()).collect();
        let ports = Some(ports.join(" ")).filter(|ports| !ports.is_empty())?;
        Some(format!("- {0}: `{kubectl} port-forward {0}-0 {ports}`", service.name))
    };
    for (position, line) in services.iter().filter_map(page).enumerate() {
        yaml.add(0, if position == 0 { format!("\n{line}") } else { line });
    }
    yaml.0
}
