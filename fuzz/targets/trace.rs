//! Any bytes are a trace whose lines are all accounted for, or are refused. `FORMAT` may list the formats
//! to read them in.
#![no_main]

use cachenet_scenario::Result;
use cachenet_scenario::trace::{Options, TraceFile};

/// The input's length chooses among these, so that any sample file is a seed as it is.
const OPTIONS: [&[&str]; 8] = [
    &[],
    &[],
    &[],
    &[],
    &["filters=false"],
    &["name=2", "time=1", "size=3"],
    &["header=true", "skip.1=a*"],
    &["name=a", "count=2", "time_format=%d/%m/%Y"],
];
/// One row may stand for millions.
const MAX_REQUESTS: u64 = 10_000;

fn check(file: &TraceFile) -> Result<()> {
    let (mut requests, mut played, mut latest) = (file.requests()?, 0, Default::default());
    while let Some((entry, time)) = requests.next_request()? {
        assert!(time >= latest && !entry.name.contains(char::is_control));
        (played, latest) = (played + 1, time);
        if played == MAX_REQUESTS {
            return Ok(());
        }
    }
    let account = requests.finish()?.account;
    let skipped: u64 = account.skipped.values().map(|count| count.lines).sum();
    assert_eq!((account.requests, account.lines + account.repeats), (played, played + skipped));
    Ok(())
}

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, bytes).unwrap();
    let mut flags: Vec<_> =
        OPTIONS[bytes.len() / 4 % OPTIONS.len()].iter().map(ToString::to_string).collect();
    if let Ok(only) = std::env::var("FORMAT") {
        let formats: Vec<_> = only.split(',').collect();
        flags.push(format!("format={}", formats[bytes.len() / 32 % formats.len()]));
    }
    let mut options = Options::from_flags(&flags).unwrap();
    (options.timed, options.sizes_are_optional) = (bytes.len() & 1 > 0, bytes.len() & 2 > 0);
    if let Err(error) = TraceFile::new(file.path(), options).and_then(|trace| check(&trace)) {
        assert!(error.to_string().starts_with(file.path().to_str().unwrap()), "{error}");
    }
});
