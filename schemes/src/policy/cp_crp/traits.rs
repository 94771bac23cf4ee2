//! What C&P-CRP reads from a name: its producer, its type and its extension.

use cachenet::Access;
use xxhash_rust::xxh3::xxh3_64;

pub(super) const OTHER: &str = "other";
pub(super) const TYPES: [(&str, &[&str]); 5] = [
    ("video", &["mp4", "avi", "mkv", "mov", "webm", "wmv", "flv", "mpg", "mpeg", "m4v", "ts"]),
    ("music", &["mp3", "wav", "flac", "aac", "ogg", "m4a", "wma", "opus"]),
    ("picture", &["jpg", "jpeg", "png", "gif", "bmp", "webp", "svg", "tif", "tiff", "ico"]),
    ("document", &["pdf", "doc", "docx", "ppt", "pptx", "xls", "xlsx", "hwp", "txt", "html", "htm"]),
    (OTHER, &[]),
];

/// One producer, one type or one extension.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub(super) struct Group(u64);

#[derive(Clone, Copy, Default)]
pub(super) struct Traits {
    pub(super) producer: Group,
    pub(super) kind: Group,
    pub(super) extension: Group,
}

impl Traits {
    pub(super) fn of(access: &Access<'_>) -> Self {
        let extension = access.catalog.extension(access.name);
        let kind =
            TYPES.iter().position(|(_, known)| known.iter().any(|it| it.eq_ignore_ascii_case(extension)));
        let caseless = |hash: u64, byte: u8| cachenet::mix(hash ^ u64::from(byte.to_ascii_lowercase()));
        Self {
            producer: Group(xxh3_64(producer(access).as_bytes())),
            kind: Group(kind.unwrap_or(TYPES.len() - 1) as u64),
            extension: Group(extension.bytes().fold(0, caseless)),
        }
    }

    /// The position of its type in [`TYPES`].
    pub(super) fn type_index(self) -> usize {
        self.kind.0 as usize
    }
}

pub(super) fn producer<'a>(access: &Access<'a>) -> &'a str {
    access.catalog.component(access.name, 0)
}
