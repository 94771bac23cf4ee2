//! A scratch folder in which programs run, and what Linux's /proc tells of them.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Stdio};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};
use cachenet_engine::units::Size;
use rustix::process::{Pid, Signal, kill_process};
use serde_json::Value;

/// The unit of times in /proc.
const TICK: Duration = Duration::from_millis(10);

pub(crate) struct Lab {
    folder: tempfile::TempDir,
    program: PathBuf,
}

pub(crate) struct Measured {
    pub(crate) out: String,
    pub(crate) wall: Duration,
    pub(crate) cpu: Duration,
    pub(crate) peak: Size,
}

impl Measured {
    pub(crate) fn json(&self) -> Result<Value> {
        Ok(serde_json::from_str(&self.out)?)
    }
}

/// By a JSON pointer.
pub(crate) fn number(value: &Value, pointer: &str) -> Result<f64> {
    value.pointer(pointer).and_then(Value::as_f64).with_context(|| format!("there is no number at {pointer}"))
}

/// Whether a real run served all its requests and kept time.
pub(crate) fn verdict(summary: &Value) -> Result<String> {
    Ok(format!(
        "{} of {} requests failed; {}, {:.2} ms late",
        summary["requests"]["failed"],
        summary["requests"]["issued"],
        if summary["faithful"] == true { "faithful" } else { "not faithful" },
        number(summary, "/lateness_ms/mean")?
    ))
}

/// What a real run is compared with virtual time by.
pub(crate) fn figures(summary: &Value) -> Result<String> {
    let (hits, latency) = (number(summary, "/hit_ratio")?, number(summary, "/latency_ms/mean")?);
    Ok(format!("hit ratio {hits:.4}, mean latency {latency:.2} ms"))
}

/// Asked to end when dropped.
pub(crate) struct Background(pub(crate) Child);

impl Drop for Background {
    fn drop(&mut self) {
        if let Ok(None) = self.0.try_wait() {
            kill_process(Pid::from_child(&self.0), Signal::TERM).ok();
            self.0.wait().ok();
        }
    }
}

/// The sum of two fields of a process's `stat`, the first of them at this position.
fn ticks(process: impl std::fmt::Display, field: usize) -> Option<Duration> {
    let stat = fs::read_to_string(format!("/proc/{process}/stat")).ok()?;
    let fields = stat.rsplit_once(") ")?.1.split(' ').skip(field - 3).take(2);
    fields.map(|ticks| ticks.parse::<u32>().ok()).sum::<Option<u32>>().map(|ticks| TICK * ticks)
}

pub(crate) fn cpu_of(pid: u32) -> Option<Duration> {
    ticks(pid, 14)
}

/// A line of kilobytes in one of a process's files.
pub(crate) fn memory_of(pid: u32, file: &str, key: &str) -> Option<Size> {
    let text = fs::read_to_string(format!("/proc/{pid}/{file}")).ok()?;
    let value = text.lines().find_map(|line| line.strip_prefix(key))?.split_whitespace().next()?;
    value.parse::<u64>().ok().map(|kilobytes| Size(kilobytes << 10))
}

pub(crate) fn open_files_of(pid: u32) -> Option<usize> {
    Some(fs::read_dir(format!("/proc/{pid}/fd")).ok()?.count())
}

pub(crate) fn has_argument(pid: u32, wanted: &str) -> bool {
    fs::read_to_string(format!("/proc/{pid}/cmdline"))
        .is_ok_and(|line| line.split('\0').any(|it| it == wanted))
}

pub(crate) fn children_of(parent: u32) -> Result<Vec<u32>> {
    let is_child = |pid: &u32| {
        fs::read_to_string(format!("/proc/{pid}/status"))
            .is_ok_and(|it| it.contains(&format!("\nPPid:\t{parent}\n")))
    };
    Ok(fs::read_dir("/proc")?
        .filter_map(|entry| entry.ok()?.file_name().to_str()?.parse().ok())
        .filter(is_child)
        .collect())
}

impl Lab {
    pub(crate) fn new(program: &Path) -> Result<Self> {
        Ok(Self { folder: tempfile::tempdir()?, program: program.canonicalize()? })
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn write(&self, name: &str, content: impl AsRef<[u8]>) -> Result<()> {
        Ok(fs::write(self.path(name), content)?)
    }

    /// Spaces part the arguments.
    pub(crate) fn command(&self, program: impl AsRef<OsStr>, arguments: &str) -> Command {
        let mut command = Command::new(program);
        command
            .args(arguments.split_whitespace())
            .current_dir(&self.folder)
            .env("CACHENET_HOME", self.path("home"))
            .stdin(Stdio::null());
        command
    }

    pub(crate) fn measure(&self, program: impl AsRef<OsStr>, arguments: &str) -> Result<Measured> {
        let of_children = || ticks("self", 16).context("the benchmarks need Linux's /proc");
        let (before, began, mut peak) = (of_children()?, Instant::now(), Size(0));
        let mut command = self.command(program, arguments);
        let mut child = command
            .stdout(File::create(self.path("out"))?)
            .stderr(File::create(self.path("err"))?)
            .spawn()?;
        let status = loop {
            peak = peak.max(memory_of(child.id(), "status", "VmHWM:").unwrap_or(peak));
            match child.try_wait()? {
                Some(status) => break status,
                None => std::thread::sleep(TICK),
            }
        };
        ensure!(status.success(), "{command:?} failed: {}", fs::read_to_string(self.path("err"))?);
        Ok(Measured {
            out: fs::read_to_string(self.path("out"))?,
            wall: began.elapsed(),
            cpu: of_children()? - before,
            peak,
        })
    }

    pub(crate) fn cachenet(&self, arguments: &str) -> Result<Measured> {
        self.measure(&self.program, arguments)
    }

    /// Under a tool that takes its own arguments, and then a command.
    pub(crate) fn cachenet_under(&self, tool: &str, own: &str, arguments: &str) -> Result<Measured> {
        let link = self.path("cachenet");
        if !link.exists() {
            std::os::unix::fs::symlink(&self.program, link)?;
        }
        self.measure(tool, &format!("{own} ./cachenet {arguments}"))
    }

    /// Starts `cachenet run`, and returns once its progress shows when the scenario's clock began.
    pub(crate) fn start_run(&self, arguments: &str) -> Result<Running<'_>> {
        let launched = Instant::now();
        let mut command = self.command(&self.program, &format!("run --json {arguments}"));
        command.stdout(File::create(self.path("out"))?).stderr(File::create(self.path("err"))?);
        let mut launcher = Background(command.spawn()?);
        let seconds = |line: &str| line.split_once("%  ")?.1.split_once(" s, ")?.0.parse::<f64>().ok();
        loop {
            let progress = fs::read_to_string(self.path("err"))?;
            if let Some(seconds) = progress.lines().filter_map(seconds).find(|&seconds| seconds > 0.0) {
                let began = Instant::now() - Duration::from_secs_f64(seconds);
                return Ok(Running { lab: self, launcher, began, ready: began - launched });
            }
            ensure!(launcher.0.try_wait()?.is_none(), "{command:?} ended early: {progress}");
            std::thread::sleep(TICK);
        }
    }
}

pub(crate) struct Running<'a> {
    lab: &'a Lab,
    launcher: Background,
    began: Instant,
    pub(crate) ready: Duration,
}

impl Running<'_> {
    /// Waits for this second of the scenario, and lists the launcher and its processes.
    pub(crate) fn processes_at(&self, second: u64) -> Result<Vec<u32>> {
        std::thread::sleep(Duration::from_secs(second).saturating_sub(self.began.elapsed()));
        let launcher = self.launcher.0.id();
        Ok([launcher].into_iter().chain(children_of(launcher)?).collect())
    }

    pub(crate) fn summary(mut self) -> Result<Value> {
        ensure!(self.launcher.0.wait()?.success(), "{}", fs::read_to_string(self.lab.path("err"))?);
        Ok(serde_json::from_slice(&fs::read(self.lab.path("out"))?)?)
    }
}

/// A program's path as it holds from any folder. A link stays one, as a virtual environment needs.
pub(crate) fn anywhere(program: &Path) -> Result<PathBuf> {
    Ok(if program.components().count() > 1 { std::path::absolute(program)? } else { program.to_owned() })
}
