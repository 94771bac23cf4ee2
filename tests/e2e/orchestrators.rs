//! What is said when Docker or Kubernetes fails, with scripts in their place.

use serde_json::{Value, json};

use crate::support::*;

/// A desk on whose PATH there is only this script, which notes each call in `calls`.
fn desk_with(program: &str, cases: &str) -> Desk {
    let mut desk = Desk::new();
    let calls = desk.path("calls");
    desk.write(
        program,
        &format!("#!/bin/sh\necho \"$*\" >> '{}'\ncase \"$*\" in\n{cases}\nesac\n", calls.display()),
    );
    desk.shell(&format!("chmod +x {program}"));
    desk.set_variable("PATH", desk.path("").display());
    desk
}

#[track_caller]
fn assert_fails(desk: &Desk, flags: &str, phrases: &[&str]) {
    let ended = desk.call(&format!("run chain.toml --start-timeout 3 {flags}"));
    assert_eq!(ended.code, Some(1), "{}", ended.err);
    phrases.iter().for_each(|phrase| assert!(ended.err.contains(phrase), "{phrase}: {}", ended.err));
}

#[test]
fn a_missing_tool_or_a_silent_server_is_named_with_the_cure() {
    let desk = desk_with("other", "");
    assert_fails(&desk, "--on docker", &["install Docker", "no `docker` on the PATH"]);
    assert_fails(&desk, "--on k8s", &["needs kubectl"]);
    let desk = desk_with("docker", "*) echo 'Cannot connect to the daemon' >&2; exit 1;;");
    assert_fails(&desk, "--on docker", &["no Docker engine answers", "Cannot connect to the daemon"]);
    let desk = desk_with("docker", "compose*) exit 1;;");
    assert_fails(&desk, "--on docker", &["Compose plugin"]);
    let podman = desk_with("docker", "info*Host.Arch*) echo linux/amd64;; *) exit 125;;");
    assert_fails(&podman, "--on docker", &["Compose plugin"]);
    let desk = desk_with("kubectl", "*current-context) echo lab;; *--raw*) echo refused >&2; exit 1;;");
    assert_fails(&desk, "--on k8s", &["cannot reach the cluster `lab`", "refused", "use-context"]);
    assert!(!desk.read("calls").contains("delete"));
}

#[test]
fn a_pod_that_does_not_start_is_explained_and_its_namespace_removed() {
    let waiting = |reason: &str| json!({ "conditions": [], "containerStatuses": [{ "image": "x:1", "state": { "waiting": { "reason": reason, "message": "denied" } } }] });
    let unplaced = json!({ "conditions": [{ "reason": "Unschedulable", "message": "Insufficient memory" }] });
    let crashed =
        json!({ "containerStatuses": [{ "state": { "terminated": { "reason": "Error", "exitCode": 2 } } }] });
    let cases: [(Value, &[&str]); 5] = [
        (waiting("ImagePullBackOff"), &["node-0-cache", "x:1 cannot be pulled (denied)"]),
        (waiting("ErrImageNeverPull"), &["kind load", "--image"]),
        (unplaced, &["Insufficient memory", "add hosts"]),
        (crashed, &["node-0-cache ended as it started", "last words"]),
        (json!({}), &["--start-timeout", "exceeded quota"]),
    ];
    for (status, phrases) in cases {
        let metadata = json!({ "uid": "1", "labels": { "app.kubernetes.io/instance": "node-0-cache" } });
        let event = json!({ "type": "ADDED", "object": { "metadata": metadata, "status": status } });
        let script = format!(
            "*current-context) echo lab;; *--watch*) echo '{event}';; *logs*) echo last words;; *'get events'*) echo exceeded quota;;"
        );
        let desk = desk_with("kubectl", &script);
        assert_fails(&desk, "--on k8s --image x:1", phrases);
        let calls = desk.read("calls");
        let namespace = calls.split("--namespace=").nth(1).unwrap().split(' ').next().unwrap();
        assert!(
            calls.ends_with(&format!("--context=lab delete namespace {namespace} --ignore-not-found\n")),
            "{calls}"
        );
    }
}
