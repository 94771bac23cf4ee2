//! The one place where users' files are decoded.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use encoding_rs_io::DecodeReaderBytesBuilder;
use unicode_normalization::UnicodeNormalization;

use crate::{Error, Result};

/// The most that a file which is read whole may hold.
const MAX_BYTES: u64 = 256 << 20;

pub(crate) const NOT_TEXT: &str =
    "this is not UTF-8 text; save the file as UTF-8 (UTF-16 with a byte-order mark is read too)";

/// The file's bytes without a byte-order mark, and as UTF-8 if that mark says UTF-16.
pub(crate) fn open(path: &Path) -> Result<impl Read + Send + use<>> {
    let file = File::open(path).map_err(|cause| cannot_read(path, &cause))?;
    Ok(DecodeReaderBytesBuilder::new().utf8_passthru(true).strip_bom(true).build(file))
}

pub(crate) fn cannot_read(path: &Path, cause: &std::io::Error) -> Error {
    Error::new(path.display(), format!("cannot read the file: {cause}"))
}

/// The whole of a file, with every kind of line ending as a line feed.
pub fn read(path: &Path) -> Result<String> {
    let mut bytes = Vec::new();
    open(path)?.take(MAX_BYTES + 1).read_to_end(&mut bytes).map_err(|cause| cannot_read(path, &cause))?;
    if bytes.len() as u64 > MAX_BYTES {
        return Err(Error::new(path.display(), format!("the file is larger than {} MiB", MAX_BYTES >> 20)));
    }
    let valid = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    let valid = valid.split('\0').next().unwrap_or(valid);
    let text = valid.replace("\r\n", "\n").replace('\r', "\n");
    if valid.len() < bytes.len() {
        return Err(Error::at_line(
            &path.display().to_string(),
            text.matches('\n').count() as u64 + 1,
            NOT_TEXT,
        ));
    }
    Ok(text)
}

/// Names that look alike must be alike, whichever way their accents or Hangul were encoded.
pub fn composed(name: &str) -> String {
    name.nfc().collect()
}

/// The text with control characters spelled out, so that it cannot steer a terminal.
pub fn printable(text: &str) -> Cow<'_, str> {
    if !text.contains(char::is_control) {
        return Cow::Borrowed(text);
    }
    text.chars()
        .map(|c| if c.is_control() { c.escape_default().to_string() } else { c.to_string() })
        .collect()
}
