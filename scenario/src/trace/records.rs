//! libCacheSim's oracleGeneral: u32 seconds, u64 id, u32 size and the i64 number of the next request for it.

use std::io::{self, BufRead, BufReader, Read};

use crate::text::{self, Stream};

pub(super) const RECORD_BYTES: usize = 24;
pub(super) const HEADINGS: [&str; 3] = ["time", "id", "size"];

pub(super) struct Record {
    pub(super) seconds: u32,
    pub(super) id: u64,
    pub(super) size: u32,
}

pub(super) fn is_oracle_general(start: &[u8]) -> bool {
    let (records, _) = start.as_chunks::<RECORD_BYTES>();
    let next = |record: &[u8; RECORD_BYTES]| record.last_chunk().copied().map_or(0, i64::from_le_bytes);
    !records.is_empty()
        && records.iter().map(next).all(|next| next == -1 || next == i64::MAX || (1..1 << 40).contains(&next))
}

#[inline]
fn decode(bytes: &[u8; RECORD_BYTES]) -> Record {
    let word = |at: usize| u32::from_le_bytes(std::array::from_fn(|byte| bytes[at + byte]));
    Record { seconds: word(0), id: u64::from(word(8)) << 32 | u64::from(word(4)), size: word(12) }
}

/// The next record, if it is in the buffer already and passes the test.
#[inline]
pub(super) fn next_if(stream: &mut BufReader<Stream>, test: impl Fn(&Record) -> bool) -> Option<Record> {
    stream.buffer().first_chunk().map(decode).filter(test).inspect(|_| stream.consume(RECORD_BYTES))
}

/// `None` at the end.
pub(super) fn next(stream: &mut BufReader<Stream>) -> Result<Option<Record>, String> {
    let mut read = || {
        let mut bytes = [0; RECORD_BYTES];
        if stream.fill_buf()?.is_empty() {
            Ok(None)
        } else {
            stream.read_exact(&mut bytes).map(|()| Some(bytes))
        }
    };
    match read() {
        Ok(bytes) => Ok(bytes.as_ref().map(decode)),
        Err(cause) if cause.kind() == io::ErrorKind::UnexpectedEof => Err("the file is cut short".to_owned()),
        Err(cause) => Err(text::trouble(&cause)),
    }
}
