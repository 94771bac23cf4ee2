//! Schemes of a user's own, as far as they need no Python. The package has its tests in `python/tests/`.

use crate::support::*;

#[test]
fn check_prints_each_rule_and_refuses_what_it_does_not_know() {
    let desk = Desk::new();
    let findings = desk.ask("check hc-lru --set hot_fraction=0.3");
    assert!(findings["passed"] == true && findings["rules"].as_array().unwrap().len() >= 5);
    let slow = desk.call("check tree-search --set query_bytes=100000000");
    assert!(slow.code == Some(1) && slow.out.contains("FAILED  On a sound network"), "{}", slow.out);
    for (line, said) in [("check lur", "`lru`"), ("check ttl --set lifetim=1s", "`lifetime`")] {
        let ended = desk.call(line);
        assert!(ended.code == Some(2) && ended.err.contains(said), "{}", ended.err);
    }
}

#[test]
fn with_no_python_a_plugin_says_how_to_get_it() {
    let ended = Desk::new().call("run demo --plugin mine.py");
    assert!(ended.code == Some(2) && ended.err.contains("pip install"), "{}", ended.err);
}

#[test]
fn the_manual_shows_the_example_crate() {
    let read = |path: &str| std::fs::read_to_string(repository().join(path)).unwrap();
    for file in ["main", "mru", "near_client"] {
        let example = read(&format!("examples/own-schemes/src/{file}.rs"));
        assert!(read("docs/rust.md").contains(&format!("```rust\n{example}```")), "{file}");
    }
}

#[test]
#[ignore = "builds for minutes, and needs Docker"]
fn the_example_crate_has_every_mode_outside_the_workspace() {
    let (desk, repository) = (Desk::new(), repository().display());
    desk.shell(&format!(
        "cp -r '{repository}'/examples/own-schemes/{{Cargo.toml,src}} '{repository}/Cargo.lock' .
         sed -i 's|\"../..\"|\"{repository}\"|' Cargo.toml"
    ));
    let target = format!("{}/own-schemes", env!("CARGO_TARGET_TMPDIR"));
    // It takes all cores, and for longer than a command is waited for.
    let cargo = |line: &str| {
        let (_quiet, mut command) = (quiet(), std::process::Command::new("cargo"));
        command.args(line.split(' ')).current_dir(desk.path("")).env("CARGO_TARGET_DIR", &target);
        assert!(command.env("CARGO_PROFILE_DEV_DEBUG", "false").status().unwrap().success(), "cargo {line}");
    };
    let build = || {
        cargo("build --quiet");
        desk.shell(&format!("cp '{target}/debug/own-schemes' ."));
    };
    cargo("clippy --quiet -- -D warnings");
    build();
    let own = |line: &str| desk.start(desk.path("own-schemes").to_str().unwrap(), line).wait();
    let ask = |line: &str| {
        let ended = own(&format!("{line} --json"));
        serde_json::from_str::<serde_json::Value>(&ended.out).unwrap_or_else(|_| panic!("{}", ended.err))
    };
    assert_eq!(
        ["my-mru", "my-near-client"].map(|name| ask(&format!("check {name}"))["passed"].clone()),
        [true; 2]
    );

    desk.write("loop.txt", "a\nb\nc\nd\na\nb\nc\nd\n");
    assert_eq!(ask("replay loop.txt --capacity 3 --policy my-mru")["hits"], 3);
    let mine = "--set caching.policy=my-mru --set caching.strategy=my-near-client";
    let one_user = "--set duration= --set 'clients=[{ at = \"client\", trace = \"loop.txt\" }]' --set caching.capacity=3";
    for mode in ["sim", "local", "docker"] {
        let summary = ask(&format!("run chain.toml --on {mode} {mine} {one_user}"));
        assert_eq!(
            [&summary["served_by"]["cache"], &summary["scheme"]["counters"]["stored"]],
            [3, 5],
            "{mode}"
        );
    }

    let sweep = format!("sweep chain.toml {mine} --out sweep");
    assert!(own(&sweep).code == Some(0) && own(&sweep).err.contains("3 of 3 runs are already done"));
    desk.shell("sed -i 's/self.0.renew(0, slot)/panic!(\"at {slot:?}\")/' src/mru.rs");
    build();
    assert!(own(&sweep).err.contains("has changed since"));
    let failed = own(&format!("run chain.toml {mine} {one_user}"));
    assert!(failed.err.contains("at the node `cache`") && failed.err.contains("at Slot("), "{}", failed.err);
}
