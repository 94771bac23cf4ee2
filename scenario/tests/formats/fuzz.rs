//! Damages sound files at random. `PROPTEST_CASES` makes a longer search of it.

use cachenet_scenario::topology::{export, import};
use proptest::prelude::*;
use proptest::sample::{Index, select};
use proptest::test_runner::{Config, RngSeed};

use crate::{networks, topologies, traces};

const PIECES: [&str; 36] = [
    "",
    "\n",
    "\r",
    " ",
    "\t",
    ",",
    ";",
    ":",
    "=",
    "\"",
    "\\",
    "#",
    "[",
    "]",
    "{",
    "}",
    "<",
    ">",
    "&",
    "&#xD800;",
    "-",
    ".",
    "%",
    "é",
    "서",
    "\u{a0}",
    "\u{202f}",
    "\0",
    "0",
    "1e999",
    "nan",
    "inf",
    "18446744073709551616",
    "99999999999999999999ms",
    "-1",
    "graph",
];

/// Each edit puts a piece, or a part of the file itself, in the place of a few bytes.
fn damaged(samples: Vec<Vec<u8>>) -> impl Strategy<Value = Vec<u8>> {
    let edit = (any::<Index>(), 0..6_usize, select(&PIECES[..]), prop::option::weighted(0.2, any::<Index>()));
    (select(samples), prop::collection::vec(edit, 1..5), prop::option::weighted(0.2, any::<Index>()))
        .prop_map(|(mut bytes, edits, cut)| {
            for (at, length, piece, from) in edits {
                let at = at.index(bytes.len() + 1);
                let copy =
                    |from: Index| bytes.iter().skip(from.index(bytes.len() + 1)).take(30).copied().collect();
                let piece: Vec<u8> = from.map_or(piece.into(), copy);
                bytes.splice(at..bytes.len().min(at + length), piece);
            }
            bytes.truncate(cut.map_or(usize::MAX, |cut| cut.index(bytes.len() + 1)));
            bytes
        })
}

fn topology_files() -> Vec<Vec<u8>> {
    let lists = ["a b 1ms 2Mbps 1%\nb c {'dist': 3}\n", "T\nFrom;To;Loss (%);Queue;Jitter\na;b;0,5;1KB;1\n"];
    topologies::SAMPLES
        .map(|(_, text)| text)
        .into_iter()
        .chain(lists)
        .chain([networks::DOT, networks::NED, networks::SNDLIB, "x,y,z\n0,1,0\n1,0,2\n0,2,0\n"])
        .map(Into::into)
        .collect()
}

fn trace_files() -> Vec<Vec<u8>> {
    let tables = ["a\n/b c\n", "T\nDate;Time;Name;Size (KB);User\n2020-01-01;10:00:00;a;1,5;u\n"];
    let texts = traces::SAMPLES.map(|(_, text)| text).into_iter().chain(tables).map(Into::into);
    texts.chain([traces::records(&[(1, 2, 3), (4, 5, 6)])]).collect()
}

fn names_a_line(error: &str, bytes: &[u8]) -> bool {
    let lines = 1 + bytes.iter().filter(|byte| b"\r\n".contains(byte)).count();
    error.split(':').nth(1).is_some_and(|place| {
        place.starts_with(" record") || place.parse().is_ok_and(|line| (1..=lines).contains(&line))
    })
}

proptest! {
    #![proptest_config(Config {
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        cases: Config::default().cases.max(5_000),
        ..Config::default()
    })]

    #[test]
    fn a_damaged_topology_is_sound_or_refused_at_a_line(bytes in damaged(topology_files())) {
        let text = String::from_utf8_lossy(&bytes);
        match import::parse("net", &text) {
            Ok(draft) => {
                let again = import::parse("again", &export::graphml(&draft));
                prop_assert!(again.as_ref().is_ok_and(|again| again.links == draft.links), "{text}\n{again:?}");
            }
            Err(error) => prop_assert!(names_a_line(&error.to_string(), &bytes), "{text}\n{error}"),
        }
    }

    #[test]
    fn a_damaged_trace_is_accounted_for_or_refused_at_a_line(bytes in damaged(trace_files()), timed: bool) {
        match traces::read(&bytes, timed, &[]) {
            Ok(traces::Read { requests, account, .. }) => {
                let skipped: u64 = account.skipped.values().map(|count| count.lines).sum();
                prop_assert_eq!((account.requests, account.lines + account.repeats), (requests.len() as u64, account.requests + skipped));
            }
            Err(error) => prop_assert!(names_a_line(&error.to_string(), &bytes), "{}\n{error}", String::from_utf8_lossy(&bytes)),
        }
    }
}
