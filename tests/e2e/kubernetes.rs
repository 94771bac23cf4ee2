//! Real pods, in kubectl's current context. Its hosts must share this machine's Docker images, or
//! else `CACHENET_TEST_IMAGE` names one that they can pull.

use serde_json::json;

use crate::deploy::{NAMES, write_awkward_scenario};
use crate::docker::{
    PROCESS_FAULTS, assert_healed_from_process_faults, assert_serves_a_folder, healed, project_in,
};
use crate::live::Live;
use crate::support::*;

/// Running every opt-in test must not make namespaces in whichever cluster happens to be current.
fn flags() -> String {
    let current = Desk::new().shell("kubectl config current-context");
    assert_eq!(
        std::env::var("CACHENET_TEST_CONTEXT").ok(),
        Some(current),
        "CACHENET_TEST_CONTEXT must name the current context"
    );
    format!(
        "--on k8s {}",
        std::env::var("CACHENET_TEST_IMAGE").map(|image| format!("--image {image}")).unwrap_or_default()
    )
}

#[test]
#[ignore = "needs a Kubernetes cluster"]
fn demo_in_pods_agrees_with_virtual_time() {
    let (desk, _quiet) = (Desk::new(), quiet());
    let summary = assert_agrees_with(&desk, "demo", &flags(), "out");
    assert!(
        (number(&summary, "hit_ratio") - number(&desk.json("out-sim/summary.json"), "hit_ratio")).abs()
            <= 0.01
    );
    assert!(desk.read("out/logs/node-6-los-angeles.log").contains("started"));
}

#[test]
#[ignore = "needs a Kubernetes cluster"]
fn the_scenarios_faults_hit_pods_and_the_namespace_goes() {
    let (desk, _quiet) = (Desk::new(), quiet());
    let ended = desk.call(&format!("run {PROCESS_FAULTS} {} --out out", flags()));
    assert_eq!(ended.code, Some(0), "{}", ended.err);
    assert_healed_from_process_faults(&desk.json("out/summary.json"));
    assert_eq!(desk.read("out/logs/node-3-north.log").matches("started").count(), 2);
    assert_eq!(
        desk.shell(&format!("kubectl get namespace {} --ignore-not-found", project_in(&ended.err).unwrap())),
        ""
    );
}

#[test]
#[ignore = "needs a Kubernetes cluster"]
fn a_pod_that_is_deleted_comes_back_and_counts_as_a_fault() {
    let _quiet = quiet();
    let live = Live::up(&format!("failover {} --set faults= --set warmup=0s", flags()));
    live.until("some requests", |status| number(status, "requests.completed") > 50.0);
    live.0.shell(&format!("kubectl delete pod node-3-north-0 --namespace {}", live.record()["project"]));
    live.until("its return", |status| status["nodes"]["north"]["starts"] == 2 && healed(status));
    let summary = live.0.ask("down");
    assert_flawless(&summary);
    assert_eq!(summary["faults"][0]["target"], json!("north"));
}

/// Its new pod has another address, which a cluster's DNS may hide for 30 s.
#[cfg(feature = "etcd")]
#[test]
#[ignore = "needs a Kubernetes cluster"]
fn nodes_find_a_controller_that_comes_back_in_a_new_pod() {
    let (desk, _quiet) = (Desk::new(), quiet());
    let etcd = std::env::var("CACHENET_TEST_ETCD_IMAGE").map(|image| format!("={image}")).unwrap_or_default();
    let faults = r#"{ kind = "kill-controller", at = "3s", for = "2s" }, { kind = "kill", node = "north", at = "15s" }"#;
    let summary = desk.ask(&format!(
        "run failover {} --with etcd{etcd} --set duration=20s --set 'faults=[{faults}]'",
        flags()
    ));
    assert_flawless(&summary);
    assert!(number(&summary, "faults.1.converge_s") > 0.0);
}

#[test]
#[ignore = "needs a Kubernetes cluster"]
fn awkward_names_and_a_trace_too_large_for_a_config_map_arrive() {
    let (desk, _quiet) = (Desk::new(), quiet());
    write_awkward_scenario(&desk, 2500);
    let real = desk.ask(&format!("run awkward.toml {} --tls", flags()));
    let sim = desk.ask("run awkward.toml --on sim");
    assert_flawless(&real);
    assert!(NAMES.iter().all(|name| real["nodes"][name]["hits"] == sim["nodes"][name]["hits"]));
}

#[test]
#[ignore = "needs a Kubernetes cluster"]
fn a_folder_is_served_through_pods() {
    assert_serves_a_folder(&flags());
}

#[test]
#[ignore = "needs a Kubernetes cluster and python-ndn"]
fn ndn_programs_reach_nodes_in_pods() {
    let live = Live::up(&format!("{} --set routing.multicast=/chat {}", crate::ndn::NETWORK, flags()));
    crate::ndn::assert_programs_talk(&live);
    assert_whole(&live.0.ask("down"));
}
