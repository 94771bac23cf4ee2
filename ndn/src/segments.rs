//! A file as NDN's naming conventions publish it: `FILE/v=V/seg=N`, and `FILE/32=metadata` to learn V.

use std::ops::Range;
use std::time::Duration;

use bytes::Bytes;

use crate::name::{GENERIC, KEYWORD, SEGMENT, VERSION};
use crate::{Component, Draft, Interest, MAX_PACKET_BYTES, Name};

/// As `ndnputchunks` has them.
const SEGMENT_BYTES: usize = 8000;
const METADATA_FRESHNESS: Duration = Duration::from_millis(10);
/// Data takes no more than this beside its file's name and its content.
const OVERHEAD_BYTES: usize = 150;
const METADATA: Component<'static> = Component { kind: KEYWORD, value: b"metadata" };

/// What an Interest asks of a file.
#[derive(Debug, PartialEq, Eq)]
pub struct Request {
    /// Its components are all generic.
    pub file: Name,
    version: Option<u64>,
    piece: Piece,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
enum Piece {
    Metadata,
    Segment(u64),
    /// All of it under its own name, if it fits in one packet.
    Whole,
}

/// A file as it is now.
pub struct File<'a> {
    pub version: u64,
    pub length: u64,
    pub freshness: Duration,
    /// Those of [`Request::bytes`] that it has.
    pub bytes: &'a [u8],
}

impl Request {
    /// `None` if nothing that a file is published as could answer it.
    pub fn of(interest: &Interest) -> Option<Self> {
        let (name, _) = interest.name.split_digest();
        let file: Name = name.components().take_while(|it| it.kind == GENERIC).collect();
        let mut rest: Vec<_> = name.components().skip_while(|it| it.kind == GENERIC).collect();
        let is_metadata = rest.first() == Some(&METADATA);
        rest.drain(..usize::from(is_metadata));
        let (version, segment) = match rest[..] {
            [] => (None, None),
            [version] => (Some(version.number(VERSION)?), None),
            [version, segment] => (Some(version.number(VERSION)?), Some(segment.number(SEGMENT)?)),
            _ => return None,
        };
        let piece = match segment {
            _ if is_metadata => Piece::Metadata,
            None if version.is_none() && !interest.can_be_prefix => Piece::Whole,
            _ => Piece::Segment(segment.unwrap_or(0)),
        };
        // The metadata has the name twice.
        (2 * file.encode().len() + OVERHEAD_BYTES <= MAX_PACKET_BYTES).then_some(Self {
            file,
            version,
            piece,
        })
    }

    fn segment_bytes(&self) -> u64 {
        SEGMENT_BYTES.min(MAX_PACKET_BYTES - OVERHEAD_BYTES - self.file.encode().len()) as u64
    }

    /// What must be read of the file. It may lie beyond the end.
    pub fn bytes(&self) -> Range<u64> {
        let size = self.segment_bytes();
        match self.piece {
            Piece::Metadata => 0..0,
            Piece::Whole => 0..size,
            Piece::Segment(number) => {
                number.saturating_mul(size)..number.saturating_add(1).saturating_mul(size)
            }
        }
    }

    /// `None` if the file has no such version or segment.
    pub fn answer(&self, file: &File<'_>) -> Option<Bytes> {
        if self.version.is_some_and(|wanted| wanted != file.version) {
            return None;
        }
        let last = file.length.saturating_sub(1) / self.segment_bytes();
        let versioned = |stem: Name| stem.with_number(VERSION, file.version);
        let (stem, freshness, content) = (self.file.clone(), file.freshness, file.bytes);
        match self.piece {
            Piece::Metadata => {
                let name = &versioned(stem.clone().with(METADATA)).with_number(SEGMENT, 0);
                let content = &versioned(stem).encode();
                Some(Draft { name, freshness: METADATA_FRESHNESS, last_segment: Some(0), content }.sign())
            }
            Piece::Segment(number) => (number <= last).then(|| {
                let name = &versioned(stem).with_number(SEGMENT, number);
                Draft { name, freshness, last_segment: Some(last), content }.sign()
            }),
            Piece::Whole => {
                (last == 0).then(|| Draft { name: &stem, freshness, last_segment: None, content }.sign())
            }
        }
    }
}
