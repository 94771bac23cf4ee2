//! Every command of the README and of the tutorial.

use std::path::Path;

use crate::manual::{example, page};
use crate::support::*;

const PAGES: [&str; 2] = ["README.md", "docs/tutorial.md"];

/// A command line, and what the page shows of its output.
type Step = (String, Vec<String>);

#[derive(Clone, Copy, PartialEq)]
enum Need {
    Nothing,
    Docker,
    /// It builds for release.
    Cargo,
    /// It runs the tests, or builds what they need, so `.ci/run` has it.
    Ci,
}

fn steps(name: &str, wanted: Need) -> Vec<Step> {
    let mut steps: Vec<Step> = Vec::new();
    for block in page(name).split("```").skip(1).step_by(2) {
        let (language, text) = block.split_once('\n').unwrap();
        for line in text.lines() {
            match (language, line.strip_prefix("$ ")) {
                ("sh", _) => steps.push((line.split("  #").next().unwrap().trim().to_owned(), Vec::new())),
                ("console", Some(command)) => steps.push((command.to_owned(), Vec::new())),
                ("console", None) => steps.last_mut().unwrap().1.push(line.to_owned()),
                _ => assert!(["toml", "python", "latex"].contains(&language), "{name}: {language}"),
            }
        }
    }
    let need = |command: &str| match command {
        _ if command.starts_with("cargo test") || command.starts_with("pip ") => Need::Ci,
        _ if command.starts_with("cargo ") => Need::Cargo,
        _ if command.contains("--on docker") => Need::Docker,
        _ => Need::Nothing,
    };
    steps.retain(|(command, _)| need(command) == wanted);
    steps
}

/// It has `cachenet` on its PATH, and the files that the pages speak of.
fn reader() -> Desk {
    let (mut desk, program) = (Desk::new(), Path::new(env!("CARGO_BIN_EXE_cachenet")));
    desk.set_variable(
        "PATH",
        format!("{}:{}", program.parent().unwrap().display(), std::env::var("PATH").unwrap()),
    );
    desk.write("tree.toml", &example("docs/tutorial.md"));
    desk.shell(&format!(
        "gzip < '{}' > access.log.gz",
        repository().join("tests/inputs/vhost.log").display()
    ));
    desk
}

fn follow(desk: &Desk, steps: &[Step]) {
    assert!(!steps.is_empty());
    for (command, shown) in steps {
        // Lines of progress come only on a slow machine.
        let printed = desk.shell(&format!("({command}) 2> notes; grep '^warning' notes || true"));
        assert!(shown.is_empty() || printed == shown.join("\n"), "$ {command}\n{printed}");
    }
}

#[test]
fn the_commands_of_the_readme_run() {
    follow(&reader(), &steps("README.md", Need::Nothing));
    let ci = page(".ci/run");
    for (command, _) in PAGES.iter().flat_map(|name| steps(name, Need::Ci)) {
        assert!(ci.lines().any(|line| line.contains(&command) && !line.starts_with('#')), "{command}");
    }
}

#[test]
fn the_tutorial_prints_what_it_shows_and_ends_with_its_plot() {
    let desk = reader();
    follow(&desk, &steps("docs/tutorial.md", Need::Nothing));
    assert!(desk.read("compare/hit-ratio.svg") == page("docs/tutorial.svg"), "renew docs/tutorial.svg");
}

#[test]
#[ignore = "needs Docker"]
fn the_commands_for_containers_run() {
    follow(&reader(), &PAGES.map(|name| steps(name, Need::Docker)).concat());
}

#[test]
#[ignore = "builds for release"]
fn the_commands_that_build_and_install_run() {
    let (desk, mut commands) = (Desk::new(), PAGES.map(|name| steps(name, Need::Cargo)).concat());
    commands.sort();
    commands.dedup();
    for (command, _) in commands {
        // A first build takes longer than a desk waits.
        let mut shell = std::process::Command::new("sh");
        shell
            .args(["-c", &command])
            .current_dir(repository())
            .env("CARGO_INSTALL_ROOT", desk.path("installed"));
        // What cargo tells a test of its package would make build scripts run again.
        let own = |name: &str| {
            name.starts_with("CARGO_PKG_") || name.starts_with("CARGO_MANIFEST_") || name == "OUT_DIR"
        };
        std::env::vars().filter(|(name, _)| own(name)).for_each(|(name, _)| _ = shell.env_remove(name));
        let ended = shell.output().unwrap();
        assert!(ended.status.success(), "{command}: {}", String::from_utf8_lossy(&ended.stderr));
        let printed = String::from_utf8(ended.stdout).unwrap();
        if let Some(folder) = printed.lines().find_map(|line| line.strip_prefix("results ")) {
            let folder = repository().join(folder.trim());
            assert!(folder.join("report.html").is_file());
            std::fs::remove_dir_all(folder).unwrap();
        }
    }
    assert!(desk.shell("installed/bin/cachenet --version").starts_with("cachenet "));
}
