//! The files that `cachenet deploy` writes.

use serde_json::{Value, json};

use crate::support::*;

/// The folders under deploy/, and what made each.
const EXAMPLES: [(&str, &str); 2] = [
    ("compose", "compose demo --with jaeger,prometheus"),
    (
        "kubernetes",
        "k8s failover --set faults= --set control.watch=true --set control.controllers=2 --with etcd",
    ),
];

/// They are alike as DNS labels, or mean something to YAML, Compose, Kubernetes or a shell.
pub(crate) const NAMES: [&str; 8] =
    ["New York", "new-york", "서울", "부산", "NO", "$(HOME) ${USER} $$", "a: \"b\" \\ #c", "-x\u{2028}y"];

/// A path of the [`NAMES`], whose client plays a trace of this many requests.
pub(crate) fn write_awkward_scenario(desk: &Desk, requests: usize) {
    let links: Vec<_> = NAMES
        .windows(2)
        .map(|ends| format!("{{ a = {}, b = {} }}", json!(ends[0]), json!(ends[1])))
        .collect();
    let name = |request: usize| {
        format!("/a/rather/long/name/so/that/the/file/soon/gets/large/{}\n", request * request % 97)
    };
    desk.write("my requests.txt", &(0..requests).map(name).collect::<String>());
    let scenario = format!(
        "topology.links = [{}]\ncaching.capacity = 10\norigins = [{{ at = \"NO\" }}]\n\
         clients = [{{ at = \"New York\", trace = \"my requests.txt\" }}]",
        links.join(", ")
    );
    desk.write("awkward.toml", &scenario);
}

#[test]
fn the_examples_are_what_the_generator_writes() {
    let desk = Desk::new();
    for (folder, line) in EXAMPLES {
        desk.ok(&format!("deploy {line} --out {folder}"));
        let example = repository().join("deploy").join(folder);
        desk.shell(&format!(
            "# To renew it: rm -r deploy/{folder}; cachenet deploy {line} --out deploy/{folder}\n\
             diff -r -x secrets {folder} '{}'",
            example.display()
        ));
    }
}

#[test]
fn the_files_stand_alone_and_keep_the_token_to_themselves() {
    let desk = Desk::new();
    write_awkward_scenario(&desk, 200);
    let before = desk.ask("run awkward.toml --on sim");
    desk.ok("deploy compose awkward.toml --out files");
    desk.shell("rm 'my requests.txt' awkward.toml; mv files moved");
    assert_eq!(desk.ask("run moved/inputs/scenario.toml --on sim"), before);
    assert_eq!(desk.shell("grep -rlF -f moved/secrets/token moved"), "moved/secrets/token");
    assert_eq!(desk.shell("ls -ld moved/secrets | cut -c 1-10"), "drwx------");
    assert_eq!(desk.call("deploy compose demo --out moved").code, Some(2));
}

#[test]
fn what_containers_cannot_do_is_refused_with_the_cure() {
    let desk = Desk::new();
    for (line, cure) in [
        ("deploy compose failover --out x", "--set control.watch=true"),
        ("deploy k8s demo --set control.controllers=2 --out x", "--with etcd"),
        ("deploy k8s demo --with etdc --out x", "did you mean `etcd`"),
        ("deploy k8s demo --with etcd --etcd http://127.0.0.1:1 --out x", "only one"),
        ("deploy compose demo --image 'a b' --out x", "an image's name"),
        ("run demo --image cachenet:1 --out x", "--on docker"),
        ("up demo --on sim --out x", "run --on sim"),
    ] {
        let ended = desk.call(line);
        assert!(ended.code == Some(2) && ended.err.contains(cure), "{line}: {}", ended.err);
        assert!(!desk.path("x").exists(), "{line}");
    }
}

#[test]
fn an_archive_that_is_cut_short_is_not_taken_for_the_inputs() {
    let (desk, program) = (Desk::new(), env!("CARGO_BIN_EXE_cachenet"));
    desk.shell(&format!("mkdir a b c; echo one > a/1; echo two > a/2; '{program}' container pack a > whole"));
    desk.shell(&format!("! head -c 1536 whole | '{program}' container unpack b"));
    desk.shell(&format!("'{program}' container unpack c < whole; diff -r a c/a"));
    desk.ok("container await c");
    assert!(!desk.path("b/.unpacked").exists());
}

const VARIANTS: [&str; 3] = [
    "demo",
    "awkward.toml --tls --image example.org/cachenet:1",
    "awkward.toml --set control.controllers=3 --with etcd,jaeger,prometheus",
];

/// Every document, as a YAML 1.1 reader has it.
fn documents(desk: &Desk, command: &str) -> Vec<Value> {
    let convert = "import json, sys, yaml; json.dump(list(yaml.safe_load_all(sys.stdin)), sys.stdout)";
    serde_json::from_str(&desk.shell(&format!("{command} | python3 -c '{convert}'"))).unwrap()
}

/// Both platforms read `$$` as one `$`.
fn assert_names_are_whole<'a>(arguments: impl Iterator<Item = &'a Value>) {
    let names: Vec<_> = arguments.filter_map(|args| args[1].as_str()?.strip_prefix("--name=")).collect();
    assert_eq!(names.len(), NAMES.len());
    NAMES
        .iter()
        .for_each(|name| assert!(names.contains(&name.replace('$', "$$").as_str()), "{name} in {names:?}"));
}

#[test]
#[ignore = "needs docker compose, docker-compose, PyYAML and hadolint"]
fn compose_takes_the_files_and_hadolint_the_dockerfile() {
    let desk = Desk::new();
    write_awkward_scenario(&desk, 200);
    for (position, variant) in VARIANTS.iter().enumerate() {
        desk.ok(&format!("deploy compose {variant} --out {position}"));
        assert_eq!(desk.shell(&format!("cd {position}; docker-compose config --quiet 2>&1")), "");
        let config = documents(&desk, &format!("cd {position}; docker compose config")).remove(0);
        if position > 0 {
            assert_names_are_whole(
                config["services"].as_object().unwrap().values().map(|service| &service["command"]),
            );
        }
    }
    desk.shell(&format!("hadolint '{}'", repository().join("deploy/Dockerfile").display()));
}

#[test]
#[ignore = "needs kubectl and kubernetes-validate"]
fn the_kustomize_base_is_valid_and_restricted() {
    let desk = Desk::new();
    for (position, variant) in VARIANTS.iter().enumerate() {
        // The last has a trace that is too large for a ConfigMap.
        write_awkward_scenario(&desk, if position == 2 { 5000 } else { 200 });
        desk.ok(&format!("deploy k8s {variant} --out {position}"));
        desk.shell(&format!(
            "kubectl kustomize {position} > all.yaml; kubernetes-validate --strict all.yaml"
        ));
        let objects = documents(&desk, "cat all.yaml");
        let sets: Vec<_> =
            objects.iter().filter(|it| it["kind"] == "StatefulSet").map(|it| &it["spec"]).collect();
        for set in &sets {
            let service = objects
                .iter()
                .find(|it| it["kind"] == "Service" && it["metadata"]["name"] == set["serviceName"]);
            assert_eq!(service.unwrap()["spec"]["clusterIP"], "None");
            for selector in [&set["selector"]["matchLabels"], &service.unwrap()["spec"]["selector"]] {
                let labels = &set["template"]["metadata"]["labels"];
                assert!(selector.as_object().unwrap().iter().all(|(key, value)| labels[key] == *value));
            }
            assert_restricted(&set["template"]["spec"], &objects);
        }
        let delivered =
            sets.iter().filter(|set| set["template"]["spec"]["initContainers"].is_array()).count();
        assert_eq!(delivered, if position == 2 { 3 } else { 0 });
        if position > 0 {
            assert_names_are_whole(sets.iter().map(|set| &set["template"]["spec"]["containers"][0]["args"]));
        }
    }
}

/// The rules of the restricted Pod Security Standard that a pod with only these fields can break.
fn assert_restricted(pod: &Value, objects: &[Value]) {
    let only = |value: &Value, allowed: &str| {
        value
            .as_object()
            .unwrap()
            .keys()
            .for_each(|key| assert!(allowed.split(' ').any(|it| it == key), "{key}"));
    };
    only(
        pod,
        "automountServiceAccountToken containers enableServiceLinks initContainers securityContext \
         shareProcessNamespace terminationGracePeriodSeconds volumes",
    );
    let context = &pod["securityContext"];
    only(context, "fsGroup runAsGroup runAsNonRoot runAsUser seccompProfile");
    assert!(context["runAsNonRoot"] == true && number(context, "runAsUser") > 0.0);
    assert_eq!(context["seccompProfile"]["type"], "RuntimeDefault");
    let each = |key: &str| pod[key].as_array().into_iter().flatten();
    for container in each("containers").chain(each("initContainers")) {
        only(
            container,
            "args command env image imagePullPolicy name readinessProbe resources securityContext volumeMounts",
        );
        let wanted = json!({ "allowPrivilegeEscalation": false, "capabilities": { "drop": ["ALL"] }, "readOnlyRootFilesystem": true });
        assert_eq!(container["securityContext"], wanted);
    }
    for volume in each("volumes") {
        only(volume, "configMap emptyDir name secret");
        let named = [&volume["configMap"]["name"], &volume["secret"]["secretName"]];
        assert!(
            named
                .iter()
                .all(|name| name.is_null() || objects.iter().any(|it| it["metadata"]["name"] == **name))
        );
    }
}
