//! The topologies and traces of other tools.
#![allow(clippy::unwrap_used, reason = "tests")]

mod fuzz;
mod networks;
mod requests;
mod same_graph;
mod same_requests;
mod topologies;
mod traces;

use std::io::Write;

use cachenet_scenario::Result;
use tempfile::NamedTempFile;

fn file(bytes: impl AsRef<[u8]>) -> NamedTempFile {
    let mut file = NamedTempFile::new().unwrap();
    file.write_all(bytes.as_ref()).unwrap();
    file
}

#[track_caller]
fn assert_refused<T>(result: Result<T>, line: u64, cause: &str) {
    let error = result.err().unwrap_or_else(|| panic!("accepted, though: {cause}")).to_string();
    assert!(error.contains(&format!(":{line}: ")) && error.contains(cause), "not `{line}: {cause}`: {error}");
}

fn packed(bytes: &[u8]) -> [Vec<u8>; 4] {
    let mut gzip = flate2::write::GzEncoder::new(Vec::new(), flate2::Compression::fast());
    gzip.write_all(bytes).unwrap();
    let mut bzip2 = bzip2::write::BzEncoder::new(Vec::new(), bzip2::Compression::fast());
    bzip2.write_all(bytes).unwrap();
    [
        gzip.finish().unwrap(),
        bzip2.finish().unwrap(),
        zstd::encode_all(bytes, 1).unwrap(),
        liblzma::encode_all(bytes, 1).unwrap(),
    ]
}

/// The same text, as editors and packers leave it.
fn saved(text: &str) -> Vec<Vec<u8>> {
    let wide =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect::<Vec<_>>();
    let windows = format!("\u{feff}{}", text.replace('\n', "\r\n"));
    let plain =
        [windows.clone(), text.replace('\n', "\r"), text.trim_end().to_owned(), format!("\n{text}\n\n")];
    let wides =
        [wide(&windows, u16::to_le_bytes), wide(&windows, u16::to_be_bytes), wide(text, u16::to_le_bytes)];
    plain.map(String::into_bytes).into_iter().chain(wides).chain(packed(text.as_bytes())).collect()
}
