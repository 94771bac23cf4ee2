//! This process's own housekeeping: signals, its parent, limits and logs.

use std::sync::atomic::{AtomicBool, AtomicU32, Ordering};
use std::time::Duration;

use anyhow::{Context, Result, ensure};
use cachenet_engine::failure::Failure;
use rustix::process::{Resource, Rlimit, getppid, getrlimit, setrlimit};
use tokio::signal::unix::{SignalKind, signal};

static INTERRUPTS: AtomicU32 = AtomicU32::new(0);
static JSON_LOGS: AtomicBool = AtomicBool::new(false);

pub(crate) fn runtime() -> Result<tokio::runtime::Runtime> {
    tokio::runtime::Builder::new_current_thread()
        .enable_all()
        .build()
        .context("cannot start the async runtime")
}

/// From now on Ctrl-C and SIGTERM are counted, for the command to end in order. The third one ends
/// the process whatever it is doing.
pub(crate) fn catch_interrupts() -> Result<()> {
    let runtime = runtime()?;
    let (mut interrupt, mut terminate) = {
        let _context = runtime.enter();
        (signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?)
    };
    std::thread::spawn(move || {
        while INTERRUPTS.load(Ordering::Relaxed) < 3 {
            runtime.block_on(async {
                tokio::select! {
                    _ = interrupt.recv() => {}
                    _ = terminate.recv() => {}
                }
            });
            INTERRUPTS.fetch_add(1, Ordering::Relaxed);
        }
        std::process::exit(1);
    });
    Ok(())
}

pub(crate) fn interrupts() -> u32 {
    INTERRUPTS.load(Ordering::Relaxed)
}

/// From now on SIGHUP, SIGINT and SIGTERM do nothing.
pub(crate) fn ignore_hangups() -> Result<()> {
    let runtime = runtime()?;
    let _context = runtime.enter();
    // Tokio's handlers stay for the life of the process.
    let kinds = [SignalKind::hangup(), SignalKind::interrupt(), SignalKind::terminate()];
    Ok(kinds.into_iter().try_for_each(|kind| signal(kind).map(drop))?)
}

/// Ends this process when its parent does, however that comes about.
pub fn die_with(parent: i32) -> Result<()> {
    let is_child = move || getppid().is_some_and(|pid| pid.as_raw_nonzero().get() == parent);
    // The kernel's signal also reaches a process that is paused.
    #[cfg(target_os = "linux")]
    rustix::process::set_parent_process_death_signal(Some(rustix::process::Signal::KILL))?;
    if !cfg!(target_os = "linux") {
        std::thread::spawn(move || {
            while is_child() {
                std::thread::sleep(Duration::from_millis(200));
            }
            std::process::exit(1);
        });
    }
    ensure!(is_child(), "the process that started this one has gone");
    Ok(())
}

/// Once the parent has gone, it is as if the user had pressed Ctrl-C.
pub fn interrupt_without(parent: i32) {
    std::thread::spawn(move || {
        while getppid().is_some_and(|pid| pid.as_raw_nonzero().get() == parent) {
            std::thread::sleep(Duration::from_millis(200));
        }
        INTERRUPTS.fetch_max(1, Ordering::Relaxed);
    });
}

/// A controller has a connection to every node. If the limit stays, opening one says so.
pub(crate) fn raise_file_limit() {
    let maximum = getrlimit(Resource::Nofile).maximum;
    setrlimit(Resource::Nofile, Rlimit { current: maximum, maximum }).ok();
}

/// For this process and those that it starts. With huge pages, each of hundreds of small nodes would take
/// several megabytes more.
pub(crate) fn use_small_pages() {
    #[cfg(target_os = "linux")]
    rustix::thread::disable_transparent_huge_pages(true).ok();
}

/// The same for a while, in a process that may go on to other work.
pub(crate) struct SmallPages {
    #[cfg(target_os = "linux")]
    before: bool,
}

impl SmallPages {
    pub(crate) fn new() -> Self {
        let pages = Self {
            #[cfg(target_os = "linux")]
            before: rustix::thread::transparent_huge_pages_are_disabled().unwrap_or(false),
        };
        use_small_pages();
        pages
    }
}

impl Drop for SmallPages {
    fn drop(&mut self) {
        #[cfg(target_os = "linux")]
        rustix::thread::disable_transparent_huge_pages(self.before).ok();
    }
}

pub(crate) fn log_to_stderr(json: bool) {
    JSON_LOGS.store(json, Ordering::Relaxed);
    let builder = tracing_subscriber::fmt()
        .with_max_level(tracing::Level::INFO)
        .with_target(false)
        // It would panic if the log is on a full disk.
        .log_internal_errors(false)
        .with_writer(std::io::stderr);
    if json {
        builder.json().flatten_event(true).with_current_span(false).with_span_list(false).init()
    } else {
        builder.init()
    }
}

/// Logs the error with which this process ends. A launcher reads a scheme's failure from that line.
pub fn log_error(error: &anyhow::Error) {
    let scheme_failure = error.downcast_ref::<Failure>().and_then(|it| serde_json::to_string(it).ok());
    tracing::error!(scheme_failure, "{error:#}");
}

/// Whether all that this process says must be lines of JSON.
pub fn logs_json() -> bool {
    JSON_LOGS.load(Ordering::Relaxed)
}
