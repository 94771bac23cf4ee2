//! `compose.yaml`, in the part of the Compose specification that docker-compose 1.29 also reads.

use std::collections::BTreeSet;
use std::net::SocketAddr;

use super::yaml::{Lines, list, literal};
use super::{DATA, Deployment, NDN_PORT, PROGRAM, Service, USER};

pub(super) fn files(
    deployment: &Deployment<'_>,
    services: &[Service],
    secrets: &[&str],
) -> Vec<(&'static str, String)> {
    let mut yaml = Lines::default();
    yaml.add(0, "# Made by `cachenet deploy compose`. README.md says how to use it.\n");
    yaml.add(0, "x-cachenet: &cachenet");
    yaml.add(1, format!("image: {}", literal(deployment.image())));
    if deployment.cluster.image.is_none() {
        yaml.add(1, "pull_policy: never");
    }
    let health =
        [PROGRAM, "container", "health"].map(str::to_owned).into_iter().chain(deployment.access_args());
    yaml.add(
        1,
        format!(
            "user: \"{USER}:{USER}\"
read_only: true
stop_signal: SIGKILL
cap_drop: [ALL]
security_opt: [\"no-new-privileges:true\"]
secrets: {}
# The name of a dead container is passed on to outside servers, which may not answer.
dns_opt: [\"timeout:1\", \"attempts:1\"]
healthcheck:
  test: {}
  # Each check starts a process, which takes time from the experiment.
  interval: 30s
  timeout: 10s",
            list(secrets),
            list(["CMD".to_owned()].into_iter().chain(health)),
        ),
    );
    yaml.add(0, "\nservices:");
    services.iter().for_each(|service| add_service(&mut yaml, deployment, service, secrets));
    yaml.add(0, "networks:\n  default: { internal: true }");
    if services.iter().any(reaches_outside) {
        yaml.add(1, "outside: {}");
    }
    let volumes: BTreeSet<_> = services.iter().filter_map(|service| service.writes).collect();
    yaml.block(0, "\nvolumes", volumes.iter().map(|volume| format!("{volume}: {{}}")));
    let all_secrets = secrets.iter().copied().chain(Service::own_secrets(services));
    yaml.block(0, "\nsecrets", all_secrets.map(|name| format!("{name}: {{ file: ./secrets/{name} }}")));
    vec![("compose.yaml", yaml.0), ("README.md", readme(deployment, services))]
}

fn reaches_outside(service: &Service) -> bool {
    !service.pages.is_empty() || service.calls_out
}

fn add_service(yaml: &mut Lines, deployment: &Deployment<'_>, service: &Service, secrets: &[&str]) {
    yaml.add(1, format!("{}:", service.name));
    match &service.image {
        Some(image) => yaml.add(2, format!("image: {}", literal(image))),
        None => yaml.add(2, "<<: *cachenet"),
    }
    if deployment.managed {
        yaml.add(2, format!("container_name: {}-{}", deployment.name, service.name));
    }
    if !service.own_secrets.is_empty() {
        yaml.add(2, format!("secrets: {}", list([secrets, &service.own_secrets].concat())));
    }
    if let Some(program) = service.entrypoint {
        yaml.add(2, format!("entrypoint: [{program}]"));
    }
    if service.image.is_some() && service.writes.is_some() {
        yaml.add(2, "# A new volume belongs to root.\nuser: \"0\"\ncap_drop: [ALL]");
    }
    yaml.block(2, "command", service.args.iter().map(|arg| format!("- {}", literal(arg))));
    yaml.block(
        2,
        "environment",
        service.environment.iter().map(|(key, value)| format!("{key}: {}", literal(value))),
    );
    let reads = service.reads.map(|folder| format!("- ./{folder}:/{folder}:ro"));
    yaml.block(
        2,
        "volumes",
        reads.into_iter().chain(service.writes.map(|volume| format!("- {volume}:{DATA}"))),
    );
    if reaches_outside(service) {
        yaml.add(2, "networks: [default, outside]");
    }
    let mapping = |(port, published): &(u16, SocketAddr)| match published.port() {
        0 => format!("\"{}:{port}\"", published.to_string().trim_end_matches('0')),
        _ => format!("\"{published}:{port}\""),
    };
    if !service.pages.is_empty() {
        yaml.add(2, format!("ports: [{}]", service.pages.iter().map(mapping).collect::<Vec<_>>().join(", ")));
    }
    yaml.add(
        2,
        format!(
            "mem_reservation: {}m\ncpu_shares: {}\n",
            service.mebibytes(),
            service.millicores * 1024 / 1000
        ),
    );
}

fn readme(deployment: &Deployment<'_>, services: &[Service]) -> String {
    let image = match deployment.cluster.image {
        Some(_) => String::new(),
        None => format!("{:<37} # once, to make the image\n", deployment.image_command()),
    };
    let page = |name: &str, &(port, published): &(u16, SocketAddr)| match port {
        _ if published.port() == 0 => format!("- {name}: see `docker compose port {name} {port}`\n"),
        NDN_PORT => format!("- {name}: `NDN_CLIENT_TRANSPORT=tcp://{published}`\n"),
        _ => format!("- {name}: <http://{published}>\n"),
    };
    let pages: String =
        services.iter().flat_map(|it| it.pages.iter().map(|port| page(&it.name, port))).collect();
    format!(
        "# A cachenet cluster of {} nodes

```sh
{image}docker compose up --detach
docker compose logs --follow controller-0       # ends with the run
docker cp \"$(docker compose ps --all --quiet controller-0)\":{DATA}/results .
docker compose down --volumes         # a new run needs a new volume
```

`docker-compose` works alike. The run starts when every node has linked up. The scenario is `inputs/scenario.toml`.
Git leaves out `secrets/`; for a new token, `mkdir -m 700 secrets && openssl rand -hex 16 > secrets/token`.
{}{pages}",
        deployment.scenario.topology.nodes().len(),
        if pages.is_empty() { "" } else { "\n" },
    )
}
