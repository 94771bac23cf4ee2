//! Real containers on the Docker engine.

use rustix::process::Signal;
use serde_json::{Value, json};

use crate::content::{Gateway, SITE, desk_with_site, noise};
use crate::deploy::{NAMES, write_awkward_scenario};
use crate::live::Live;
use crate::manual::example;
use crate::support::*;

/// The Compose project or the namespace that a run names.
pub(crate) fn project_in(progress: &str) -> Option<String> {
    progress.lines().find(|line| line.starts_with("starting "))?.rsplit(' ').next().map(str::to_owned)
}

fn remains(desk: &Desk, project: &str) -> String {
    let filter = format!("--quiet --filter label=com.docker.compose.project={project}");
    desk.shell(&format!("docker ps --all {filter}; docker network ls {filter}; docker volume ls {filter}"))
}

pub(crate) fn healed(status: &Value) -> bool {
    status["links_down"] == json!([]) && status["faults"] == json!([])
}

/// Every kind of fault that is done to a process, far enough apart for a slow platform.
pub(crate) const PROCESS_FAULTS: &str = "failover --set duration=40s --set 'faults=[\
    { kind = \"kill\", node = \"north\", at = \"3s\", for = \"4s\" }, \
    { kind = \"pause\", node = \"north\", at = \"16s\", for = \"3s\" }, \
    { kind = \"kill-controller\", at = \"23s\", for = \"2s\" }, \
    { kind = \"kill-controller\", at = \"30s\", for = \"1s\" }, \
    { kind = \"pause-controller\", at = \"36s\", for = \"1s\" }]'";

#[track_caller]
pub(crate) fn assert_healed_from_process_faults(summary: &Value) {
    assert_flawless(summary);
    assert_eq!(
        (number(summary, "nodes.north.starts"), number(summary, "plan.links_down_at_end")),
        (2.0, 0.0)
    );
    [
        "faults.0.converge_s",
        "faults.0.restore_s",
        "faults.1.converge_s",
        "faults.2.converge_s",
        "faults.3.converge_s",
    ]
    .iter()
    .for_each(|path| assert!(number(summary, path) > 0.0, "{path}"));
}

#[test]
#[ignore = "needs Docker"]
fn demo_in_containers_agrees_with_virtual_time() {
    let (desk, _quiet) = (Desk::new(), quiet());
    let summary = assert_agrees_with(&desk, "demo", "--on docker", "out");
    let apart = number(&summary, "hit_ratio") - number(&desk.json("out-sim/summary.json"), "hit_ratio");
    assert!(apart.abs() <= 0.01 && summary["mode"] == "docker", "{apart}");
    assert!(desk.read("out/logs/node-6-los-angeles.log").contains("started"));
    assert_eq!(desk.ask("traces out")["completed"], desk.ask("traces out-sim")["completed"]);
}

#[test]
#[ignore = "needs Docker"]
fn the_scenarios_faults_hit_containers_and_nothing_is_left() {
    let (desk, _quiet) = (Desk::new(), quiet());
    let ended = desk.call(&format!("run {PROCESS_FAULTS} --on docker --out out"));
    assert_eq!(ended.code, Some(0), "{}", ended.err);
    assert_healed_from_process_faults(&desk.json("out/summary.json"));
    assert_eq!(remains(&desk, &project_in(&ended.err).unwrap()), "");
}

#[test]
#[ignore = "needs Docker"]
fn a_container_that_is_killed_or_unplugged_rejoins_under_a_new_address() {
    let _quiet = quiet();
    let live = Live::up("failover --on docker --set faults= --set warmup=0s");
    let (desk, project) = (&live.0, live.record()["project"].as_str().unwrap().to_owned());
    let (north, network) = (format!("{project}-node-3-north"), format!("{project}_default"));
    let routed_round = |status: &Value| status["links_down"].as_array().is_some_and(|links| links.len() == 2);
    let serves = |what: &str| {
        let lookups =
            |status: &Value| number(status, "nodes.north.hits") + number(status, "nodes.north.misses");
        let before = lookups(&live.until(what, healed));
        live.until("traffic through it", |status| lookups(status) > before + 20.0)
    };

    assert!(get(&format!("{}metrics", live.page())).unwrap().contains("cachenet_node_up{node=\"north\"}"));
    desk.shell(&format!("docker kill {north}"));
    live.until("the kill", |status| routed_round(status) && status["faults"] != json!([]));
    desk.shell(&format!("docker start {north}"));
    let before = serves("its return");

    desk.shell(&format!("docker network disconnect {network} {north}"));
    live.until("the silence", routed_round);
    // Another container takes its address meanwhile.
    let image = desk.shell(&format!("docker inspect --format '{{{{.Image}}}}' {north}"));
    let label = format!("com.docker.compose.project={project}");
    desk.shell(&format!(
        "docker run --detach --label {label} --network {network} {image} container await /data"
    ));
    desk.shell(&format!("docker network connect {network} {north}"));
    let after = serves("it to be heard again");
    assert_ne!(before["nodes"]["north"]["address"], after["nodes"]["north"]["address"]);

    let summary = desk.ask("down");
    assert_flawless(&summary);
    assert_eq!(
        (number(&summary, "nodes.north.starts"), &summary["faults"][0]["kind"]),
        (2.0, &json!("kill"))
    );
    assert_eq!(remains(desk, &project), "");
}

#[cfg(feature = "etcd")]
#[test]
#[ignore = "needs Docker and etcd"]
fn two_controllers_on_etcd_survive_the_loss_of_the_leader() {
    let (desk, _quiet) = (Desk::new(), quiet());
    desk.shell(
        "mkdir -p root/bin; cp \"$(command -v etcd)\" root/bin
         for file in $(ldd root/bin/etcd | grep -o '/[^ ]*'); do cp --parents --dereference $file root; done
         tar -C root -c . | docker import --change 'ENV PATH=/bin' - cachenet-test-etcd",
    );
    let faults = r#"{ kind = "kill-controller", at = "3s" }, { kind = "kill", node = "north", at = "10s" }"#;
    let summary = desk.ask(&format!(
        "run failover --on docker --with etcd=cachenet-test-etcd --set control.controllers=2 --set duration=15s --set 'faults=[{faults}]'"
    ));
    desk.shell("docker rmi cachenet-test-etcd");
    assert_flawless(&summary);
    assert!(
        number(&summary, "plan.controller_takeovers") >= 1.0 && number(&summary, "faults.1.converge_s") > 0.0
    );
}

#[test]
#[ignore = "needs Docker and docker-compose"]
fn awkward_names_a_trace_and_tls_work_with_the_older_compose() {
    let (mut desk, _quiet) = (Desk::new(), quiet());
    write_awkward_scenario(&desk, 300);
    desk.shell(
        "mkdir bin; printf '#!/bin/sh\\n[ \"$1\" != compose ] && exec %s \"$@\"\\n' \"$(command -v docker)\" > bin/docker
         chmod +x bin/docker",
    );
    desk.set_variable("PATH", format!("{}:{}", desk.path("bin").display(), std::env::var("PATH").unwrap()));
    let (real, sim) = (desk.ask("run awkward.toml --on docker --tls"), desk.ask("run awkward.toml --on sim"));
    assert_flawless(&real);
    assert!(NAMES.iter().all(|name| real["nodes"][name]["hits"] == sim["nodes"][name]["hits"]));
}

#[test]
#[ignore = "needs Docker"]
fn the_written_files_run_as_their_readme_says() {
    let (desk, _quiet) = (Desk::new(), quiet());
    let folder = format!("cachenet-test-{}", std::process::id());
    desk.ok(&format!("deploy compose chain.toml --out {folder}"));
    let readme = desk.read(&format!("{folder}/README.md"));
    let steps = readme.split("```").nth(1).unwrap().trim_start_matches("sh");
    let check = "docker compose up --detach\ndocker compose exec -T node-0-cache /cachenet container health --token-file=/run/secrets/token";
    // The run waits for the origin, so the check cannot come too late.
    let steps = steps.replace(
        "docker compose up --detach",
        &format!("{}\ndocker compose up --detach", check.replacen("--detach", "--detach node-0-cache", 1)),
    );
    desk.shell(&format!(
        "cachenet() {{ '{}' \"$@\"; }}; cd {folder}; trap 'docker compose down --volumes' EXIT\n{steps}",
        env!("CARGO_BIN_EXE_cachenet")
    ));
    assert_flawless(&desk.json(&format!("{folder}/results/summary.json")));
    assert_eq!(remains(&desk, &folder), "");
}

#[test]
#[ignore = "needs Docker"]
fn however_a_run_ends_only_its_own_containers_go() {
    let _quiet = quiet();
    let bystander = Live::up("chain.toml --on docker");
    let desk = &bystander.0;
    for (ending, midway, results) in
        [(Signal::INT, true, true), (Signal::INT, false, false), (Signal::KILL, true, false)]
    {
        let run = desk.spawn("run chain.toml --on docker --set duration=1h");
        let project = wait_for("the project", || project_in(&run.err()));
        wait_for("the moment", || {
            if midway { run.err().contains("requests") } else { !remains(desk, &project).is_empty() }
                .then_some(())
        });
        signal(run.pid(), ending);
        let ended = run.wait();
        assert!(ended.code != Some(0) && (!results || ended.out.contains("hit ratio")), "{}", ended.err);
        wait_for("all to be removed", || remains(desk, &project).is_empty().then_some(()));
    }
    let ended = desk.call("run chain.toml --on docker --image 127.0.0.1:1/none");
    assert!(
        ended.code == Some(1) && ended.err.contains("cannot pull the image 127.0.0.1:1/none"),
        "{}",
        ended.err
    );
    assert_flawless(&desk.ask("down"));
}

/// A folder gets to its origin, and the gateway and `get` are reached from here.
pub(crate) fn assert_serves_a_folder(flags: &str) {
    let film = noise(3_000_000);
    let live =
        Live::on(desk_with_site(&[("a/film", &film)]), &format!("{SITE} --set origins.folder=site {flags}"));
    assert!(Gateway::of(&live).get("a/film").bytes() == film);
    assert_eq!(live.0.ask("get /a/film")["answered_by"], "edge");
}

#[test]
#[ignore = "needs Docker"]
fn a_folder_is_served_through_containers() {
    assert_serves_a_folder("--on docker");
}

#[test]
#[ignore = "needs Docker"]
fn the_scenarios_in_the_manual_run_from_compose_files() {
    let (desk, _quiet) = (Desk::new(), quiet());
    std::fs::create_dir(desk.path("public")).unwrap();
    desk.write("public/hello.txt", "hello");
    desk.ok("image");
    for (number, page) in
        ["docs/tutorial.md", "docs/scenarios.md", "docs/real-content.md"].into_iter().enumerate()
    {
        let (folder, gateway) = (format!("cachenet-test-{}-{number}", std::process::id()), spare_address());
        desk.write("example.toml", &example(page));
        let has_gateway = example(page).contains("[[gateways]]");
        let listen = if has_gateway { format!("--set gateways.listen={gateway}") } else { String::new() };
        desk.ok(&format!(
            "deploy compose example.toml --set warmup=0s --set duration=5s {listen} --out {folder}"
        ));
        desk.write(
            "run.sh",
            &format!(
                "set -e; cd {folder}; trap 'docker compose --parallel 1 down --volumes || true' EXIT; docker compose up --detach
                 controller=$(docker compose ps --all --quiet controller-0)
                 [ \"$(timeout 200 docker wait $controller)\" = 0 ]; docker cp $controller:/data/results ."
            ),
        );
        let running = desk.start("bash", "run.sh");
        if has_gateway {
            assert_eq!(wait_for("the file", || get(&format!("http://{gateway}/files/hello.txt"))), "hello");
        }
        let ended = running.wait();
        assert_eq!(ended.code, Some(0), "{page}: {}", ended.err);
        assert_flawless(&desk.json(&format!("{folder}/results/summary.json")));
    }
}

#[test]
#[ignore = "needs Docker and openssl"]
fn a_container_trusts_the_servers_that_its_machine_does() {
    let (mut desk, address) = (Desk::new(), spare_address());
    write_certificates(&desk, address.split(':').next().unwrap());
    desk.set_variable("SSL_CERT_FILE", desk.path("ca.pem").display());
    let _server =
        desk.start("openssl", &format!("s_server -accept {address} -cert cert.pem -key key.pem -HTTP"));
    desk.write("page", "HTTP/1.0 200 OK\r\nContent-Length: 5\r\n\r\nhello");
    let (image, gateway) = (format!("cachenet-test-roots:{}", std::process::id()), spare_address());
    desk.ok(&format!("image --tag {image}"));
    let name = image.replace(':', "-");
    desk.shell(&format!(
        "docker run --detach --rm --name {name} --network host {image} run failover --set faults= --set clients= \
         --set duration=300s --set 'gateways=[{{ at = \"home\", listen = \"{gateway}\" }}]' --set origins.url=https://{address}/"
    ));
    let answer = wait_for("an answer", || {
        http("GET", &format!("http://{gateway}/page"), "", "").filter(|it| it.0 != 503)
    });
    desk.shell(&format!("docker kill {name}; docker rmi --force {image}"));
    assert_eq!(answer, (200, "hello".to_owned()));
}
