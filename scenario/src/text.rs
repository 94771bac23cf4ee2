//! The one place where users' files are decoded.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, BufReader, Cursor, Read};
use std::path::Path;

pub use encoding_rs::Encoding;
use encoding_rs::{UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use unicode_normalization::UnicodeNormalization;

use crate::{Error, Result};

/// The most that a file which is read whole may hold, once it is unpacked.
const MAX_BYTES: u64 = 256 << 20;
/// The most memory that a packed file may ask for to be unpacked.
const MAX_WINDOW_BITS: u32 = 31;

pub(crate) const NOT_TEXT: &str = "this is not UTF-8 or UTF-16 text, and a code page cannot be told from a file; save it as \
     UTF-8, or for a topology or a trace give its `encoding`, as in windows-1252 or euc-kr";

pub(crate) type Stream = Box<dyn Read + Send>;

/// The first bytes of a stream, and the whole of it again.
pub(crate) fn peek(mut stream: Stream, length: u64) -> (Vec<u8>, Stream) {
    /// Keeps an error for the reader that gets to it, which knows the line.
    struct Failed(Option<io::Error>);
    impl Read for Failed {
        fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
            self.0.take().map_or(Ok(0), Err)
        }
    }
    let mut start = Vec::new();
    let failure = stream.by_ref().take(length).read_to_end(&mut start).err();
    (start.clone(), Box::new(Cursor::new(start).chain(Failed(failure)).chain(stream)))
}

/// The file's bytes, unpacked if they start as gzip, bzip2, zstd or xz do.
pub(crate) fn unpack(path: &Path) -> Result<Stream> {
    let file = File::open(path).map_err(|cause| cannot_read(path, &cause))?;
    let (start, stream) = peek(Box::new(file), 10);
    let refuse = |what: &str| Err(Error::at_line(&path.display().to_string(), 1, what));
    let unpacked: io::Result<Stream> = match start[..] {
        [0x1f, 0x8b, 8, ..] => Ok(Box::new(flate2::read::MultiGzDecoder::new(stream))),
        [0x28, 0xb5, 0x2f, 0xfd, ..] | [0x50..=0x5f, 0x2a, 0x4d, 0x18, ..] => zstd::Decoder::new(stream)
            .and_then(|mut decoder| {
                decoder.window_log_max(MAX_WINDOW_BITS).map(|()| Box::new(decoder) as Stream)
            }),
        [0xfd, b'7', b'z', b'X', b'Z', 0, ..] => {
            let decoder = liblzma::stream::Stream::new_stream_decoder(
                1 << MAX_WINDOW_BITS,
                liblzma::stream::CONCATENATED,
            );
            let reader = |decoder| {
                Box::new(liblzma::bufread::XzDecoder::new_stream(BufReader::new(stream), decoder)) as Stream
            };
            decoder.map(reader).map_err(Into::into)
        }
        [b'P', b'K', 3, 4, ..] => {
            return refuse("this is a zip archive or a workbook; unpack it, or save the sheet as CSV");
        }
        [b'B', b'Z', b'h', _, b'1', b'A', b'Y', ..] => Ok(Box::new(bzip2::read::MultiBzDecoder::new(stream))),
        _ => Ok(stream),
    };
    unpacked.map_err(|cause| cannot_read(path, &cause))
}

/// UTF-8 without a byte-order mark. A mark, or UTF-16 that has none, goes before `encoding`.
pub(crate) fn decode(stream: Stream, encoding: Option<&'static Encoding>) -> Stream {
    let (start, stream) = peek(stream, 64);
    let is_ascii_at = |low: usize| {
        let plain = start.chunks_exact(2).filter(|pair| pair[1 - low] == 0 && pair[low] >= b'\t').count();
        plain >= 2 && 4 * plain > start.len()
    };
    let encoding = [(0, UTF_16LE), (1, UTF_16BE)]
        .into_iter()
        .find(|(low, _)| is_ascii_at(*low))
        .map(|(_, wide)| wide)
        .or(encoding);
    let mut builder = DecodeReaderBytesBuilder::new();
    Box::new(builder.encoding(encoding).bom_override(true).utf8_passthru(true).strip_bom(true).build(stream))
}

/// By any of its usual names.
pub fn encoding(name: &str) -> std::result::Result<&'static Encoding, String> {
    let label = match name.trim().to_lowercase().as_str() {
        "cp949" => "euc-kr".to_owned(),
        "cp932" => "shift_jis".to_owned(),
        "cp936" => "gbk".to_owned(),
        "latin-1" => "latin1".to_owned(),
        other => other.to_owned(),
    };
    Encoding::for_label_no_replacement(label.as_bytes()).ok_or_else(|| {
        format!("unknown encoding `{name}`; names are such as windows-1252, euc-kr, shift_jis and gbk")
    })
}

/// What went wrong while a file was read or unpacked.
pub(crate) fn trouble(cause: &io::Error) -> String {
    match cause.kind() {
        io::ErrorKind::UnexpectedEof => "the packed file is cut short".to_owned(),
        _ => format!("cannot read the file: {cause}"),
    }
}

pub(crate) fn cannot_read(path: &Path, cause: &io::Error) -> Error {
    Error::new(path.display(), trouble(cause))
}

/// The whole of a file, with every kind of line ending as a line feed.
pub fn read(path: &Path) -> Result<String> {
    read_as(path, None)
}

/// A file that is not valid UTF-8 is in the `encoding` given, or else in the one that its XML declares.
pub fn read_as(path: &Path, encoding: Option<&'static Encoding>) -> Result<String> {
    let mut bytes = Vec::new();
    let failure = decode(unpack(path)?, None).take(MAX_BYTES + 1).read_to_end(&mut bytes).err();
    let fed = |text: &str| text.replace("\r\n", "\n").replace('\r', "\n");
    let at_end_of = |text: &str, message: &str| {
        Error::at_line(&path.display().to_string(), fed(text).matches('\n').count() as u64 + 1, message)
    };
    match failure {
        Some(cause) if path.is_dir() => return Err(cannot_read(path, &cause)),
        Some(cause) => return Err(at_end_of(&String::from_utf8_lossy(&bytes), &trouble(&cause))),
        None if bytes.len() as u64 > MAX_BYTES => {
            return Err(Error::new(
                path.display(),
                format!("the file is larger than {} MiB, when unpacked", MAX_BYTES >> 20),
            ));
        }
        None => {}
    }
    if let Some(encoding) =
        encoding.or_else(|| declared(&bytes)).filter(|_| std::str::from_utf8(&bytes).is_err())
        && let Some(text) = encoding.decode_without_bom_handling_and_without_replacement(&bytes)
    {
        bytes = text.into_owned().into_bytes();
    }
    let valid = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    let valid = valid.split('\0').next().unwrap_or(valid);
    if valid.len() < bytes.len() { Err(at_end_of(valid, NOT_TEXT)) } else { Ok(fed(valid)) }
}

fn declared(bytes: &[u8]) -> Option<&'static Encoding> {
    let prolog = bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?;
    let name = std::str::from_utf8(prolog).ok()?.split_once("encoding")?.1.split(['"', '\'']).nth(1)?;
    encoding(name).ok()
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
