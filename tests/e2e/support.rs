//! A scratch folder in which to run `cachenet`.

use std::collections::BTreeMap;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Mutex, MutexGuard, PoisonError};
use std::time::{Duration, Instant};

use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

pub(crate) use crate::web::*;

/// A client, a cache of 100 and an origin in a row.
pub(crate) const CHAIN: &str = r#"
    duration = "1s"
    topology.links = [{ a = "client", b = "cache", delay = "2ms" }, { a = "cache", b = "origin", delay = "10ms" }]
    caching = { at = "cache", capacity = 100 }
    catalog.objects = 1000
    origins = [{ at = "origin" }]
    clients = [{ at = "client", rate = 100 }]
"#;

/// With the variables that commands get beyond the test's own.
pub(crate) struct Desk(tempfile::TempDir, Vec<(String, String)>);

pub(crate) struct Ended {
    pub(crate) code: Option<i32>,
    pub(crate) out: String,
    pub(crate) err: String,
}

/// Killed when dropped.
pub(crate) struct Running {
    child: Child,
    output: [PathBuf; 2],
}

/// Held by tests that compare a real cluster with virtual time, so that they do not disturb each other.
pub(crate) fn quiet() -> MutexGuard<'static, ()> {
    static QUIET: Mutex<()> = Mutex::new(());
    QUIET.lock().unwrap_or_else(PoisonError::into_inner)
}

#[track_caller]
pub(crate) fn wait_for<T>(what: &str, mut condition: impl FnMut() -> Option<T>) -> T {
    let began = Instant::now();
    loop {
        if let Some(value) = condition() {
            return value;
        }
        assert!(began.elapsed() < Duration::from_secs(300), "gave up waiting for {what}");
        std::thread::sleep(Duration::from_millis(20));
    }
}

/// The arguments of a command line. Spaces separate them, except within single quotes.
fn words(line: &str) -> Vec<String> {
    let mut quoted = false;
    let split = line.split(|c| {
        quoted ^= c == '\'';
        c == ' ' && !quoted
    });
    split.filter(|word| !word.is_empty()).map(|word| word.replace('\'', "")).collect()
}

impl Desk {
    pub(crate) fn new() -> Self {
        let desk = Self(tempfile::tempdir().unwrap(), Vec::new());
        desk.write("chain.toml", CHAIN);
        desk
    }

    pub(crate) fn set_variable(&mut self, name: &str, value: impl ToString) {
        self.1.push((name.to_owned(), value.to_string()));
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.0.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, text: &str) {
        std::fs::write(self.path(name), text).unwrap();
    }

    pub(crate) fn read(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_default()
    }

    pub(crate) fn json(&self, name: &str) -> Value {
        serde_json::from_str(&self.read(name)).unwrap_or_else(|_| panic!("{name} is not JSON"))
    }

    pub(crate) fn csv(&self, name: &str) -> Vec<BTreeMap<String, String>> {
        csv::Reader::from_path(self.path(name)).unwrap().deserialize().map(Result::unwrap).collect()
    }

    pub(crate) fn spawn(&self, line: &str) -> Running {
        self.start(env!("CARGO_BIN_EXE_cachenet"), line)
    }

    /// What a shell command prints. It must succeed.
    #[track_caller]
    pub(crate) fn shell(&self, script: &str) -> String {
        let scratch = tempfile::NamedTempFile::new_in(self.0.path()).unwrap();
        std::fs::write(&scratch, format!("set -eo pipefail\n{script}")).unwrap();
        let ended = self.start("bash", &format!("'{}'", scratch.path().display())).wait();
        assert_eq!(ended.code, Some(0), "{script}\n{}{}", ended.out, ended.err);
        ended.out.trim().to_owned()
    }

    pub(crate) fn start(&self, program: &str, line: &str) -> Running {
        let scratch = tempfile::tempdir_in(self.0.path()).unwrap().keep();
        let output = ["out", "err"].map(|name| scratch.join(name));
        let mut command = Command::new(program);
        command
            .args(words(line))
            .current_dir(self.0.path())
            .env("CACHENET_HOME", self.path("home"))
            .env_remove("CACHENET_TOKEN");
        let inherited = std::env::vars().filter(|(name, _)| name.starts_with("OTEL_"));
        inherited.for_each(|(name, _)| _ = command.env_remove(name));
        command.envs(self.1.clone());
        command
            .stdin(Stdio::null())
            .stdout(File::create(&output[0]).unwrap())
            .stderr(File::create(&output[1]).unwrap());
        Running { child: command.spawn().unwrap(), output }
    }

    pub(crate) fn call(&self, line: &str) -> Ended {
        self.spawn(line).wait()
    }

    #[track_caller]
    pub(crate) fn ok(&self, line: &str) -> String {
        let ended = self.call(line);
        assert_eq!(ended.code, Some(0), "cachenet {line}\n{}", ended.err);
        ended.out
    }

    /// Adds `--json`.
    #[track_caller]
    pub(crate) fn ask(&self, line: &str) -> Value {
        serde_json::from_str(&self.ok(&format!("{line} --json"))).unwrap()
    }

    /// Waits until the controller of the run in `folder` has ordered the start.
    pub(crate) fn wait_for_start(&self, folder: &str) {
        let started =
            |position| self.read(&format!("{folder}/logs/controller-{position}.log")).contains("now Running");
        wait_for("the start", || (0..3).any(started).then_some(()));
    }
}

impl Running {
    pub(crate) fn pid(&self) -> u32 {
        self.child.id()
    }

    pub(crate) fn out(&self) -> String {
        std::fs::read_to_string(&self.output[0]).unwrap()
    }

    pub(crate) fn err(&self) -> String {
        std::fs::read_to_string(&self.output[1]).unwrap()
    }

    /// For a controller or a node.
    pub(crate) fn address(&self) -> String {
        wait_for("the address", || {
            Some(self.out().split_once('\n')?.0.strip_prefix("listening on ")?.to_owned())
        })
    }

    pub(crate) fn wait(mut self) -> Ended {
        let status = wait_for("the process to end", || self.child.try_wait().unwrap());
        Ended { code: status.code(), out: self.out(), err: self.err() }
    }
}

impl Drop for Running {
    fn drop(&mut self) {
        self.child.kill().and_then(|()| self.child.wait()).ok();
    }
}

pub(crate) fn signal(pid: u32, signal: Signal) {
    kill_process(Pid::from_raw(pid as i32).unwrap(), signal).unwrap();
}

/// The state letter and the parent of a process, from Linux's /proc.
fn stat(pid: u32) -> Option<(char, u32)> {
    let stat = std::fs::read_to_string(format!("/proc/{pid}/stat")).ok()?;
    let mut fields = stat.rsplit_once(") ")?.1.split(' ');
    Some((fields.next()?.chars().next()?, fields.next()?.parse().ok()?))
}

pub(crate) fn state(pid: u32) -> Option<char> {
    stat(pid).map(|(state, _)| state).filter(|state| *state != 'Z')
}

/// With their command lines.
pub(crate) fn children(parent: u32) -> BTreeMap<u32, String> {
    let pids = std::fs::read_dir("/proc")
        .unwrap()
        .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok());
    let line = |pid: u32| {
        Some((pid, std::fs::read_to_string(format!("/proc/{pid}/cmdline")).ok()?.replace('\0', " ")))
    };
    pids.filter(|&pid| stat(pid).is_some_and(|(_, of)| of == parent)).filter_map(line).collect()
}

pub(crate) fn child(parent: u32, word: &str) -> u32 {
    wait_for(word, || children(parent).into_iter().find(|(_, line)| line.contains(word)).map(|(pid, _)| pid))
}

/// A number in a JSON value, by a path with dots.
#[track_caller]
pub(crate) fn number(value: &Value, path: &str) -> f64 {
    path.split('.')
        .fold(value, |inner, key| {
            key.parse::<usize>().ok().filter(|_| inner.is_array()).map_or(&inner[key], |at| &inner[at])
        })
        .as_f64()
        .unwrap_or_else(|| panic!("no number at {path}"))
}

/// Every request is accounted for, none is corrupt, and nothing is left pending.
#[track_caller]
pub(crate) fn assert_whole(summary: &Value) {
    let at = |path| number(summary, path);
    assert_eq!(summary["complete"], true, "{}", summary["incomplete_reason"]);
    assert!(at("requests.completed") > 0.0);
    assert_eq!(at("requests.issued"), at("requests.completed") + at("requests.failed"));
    assert_eq!(
        at("requests.completed"),
        at("served_by.cache") + at("served_by.aggregated") + at("served_by.origin")
    );
    assert_eq!((at("requests.corrupt"), at("pending_at_end")), (0.0, 0.0));
}

#[track_caller]
pub(crate) fn assert_flawless(summary: &Value) {
    assert_whole(summary);
    assert_eq!(summary["requests"]["failed"], 0, "{}", summary["drops"]);
}

/// Runs a scenario both ways into `FOLDER` and `FOLDER-sim`, and gives the real run's summary.
///
/// The requests must be the same on any machine. The rest is compared only as far as the real run
/// says that it kept time: a busy machine must not fail the test.
pub(crate) fn assert_agrees(desk: &Desk, scenario: &str, folder: &str) -> Value {
    assert_agrees_with(desk, scenario, "", folder)
}

/// With `flags` for the real run alone.
pub(crate) fn assert_agrees_with(desk: &Desk, scenario: &str, flags: &str, folder: &str) -> Value {
    let sim = desk.ask(&format!("run {scenario} --on sim --out {folder}-sim"));
    let local = desk.ask(&format!("run {scenario} {flags} --out {folder}"));
    assert_flawless(&local);
    // A trace has no ranks.
    for table in ["windows", "ranks"]
        .into_iter()
        .filter(|it| *it != "ranks" || desk.path(&format!("{folder}-sim/ranks.csv")).exists())
    {
        let issued = |folder: &str| -> Vec<_> {
            desk.csv(&format!("{folder}/{table}.csv")).into_iter().map(|row| row["issued"].clone()).collect()
        };
        assert_eq!(issued(folder), issued(&format!("{folder}-sim")), "{scenario}");
    }
    if local["faithful"] == true {
        let apart = |path| (number(&local, path) - number(&sim, path)).abs();
        let allowed = 0.05 * number(&sim, "latency_ms.mean") + 3.0 * number(&local, "lateness_ms.mean");
        assert!(
            apart("hit_ratio") <= 0.02 && apart("latency_ms.mean") <= allowed,
            "{scenario}: {} {}",
            apart("hit_ratio"),
            apart("latency_ms.mean")
        );
    }
    local
}

pub(crate) fn repository() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR"))
}

/// For a program that cannot say which port it took. No other test has this address.
pub(crate) fn spare_address() -> String {
    static NEXT: AtomicU32 = AtomicU32::new(10);
    let pid = std::process::id();
    format!("127.{}.{}.{}:17000", 1 + pid / 250 % 250, pid % 250, NEXT.fetch_add(1, Ordering::Relaxed))
}
