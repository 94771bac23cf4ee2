//! Content in chunks. The bytes of generated content are a cheap function of the name and the offset.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use smallvec::SmallVec;

use crate::name::Name;
use crate::units::{Duration, Size, Time};

pub const MAX_OBJECT_BYTES: u64 = 16_000_000_000;

/// What an origin says of real content. Every chunk carries it. Generated content has none, unless it
/// [ages](crate::life).
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Meta {
    /// As in HTTP.
    pub status: u16,
    pub headers: Vec<(String, String)>,
    /// No object is empty on a link, so this one has a byte that is not part of it.
    pub empty: bool,
    /// Chunks of two versions never go into one object.
    pub version: u64,
    /// When the origin got it, and how old it was then.
    pub fetched: Time,
    pub age: Duration,
    /// Up to which age it is fresh; `None` for any.
    pub lifetime: Option<Duration>,
    /// From when it is stale.
    pub expires: Time,
    pub reuse: Reuse,
    /// If it is a part of an object.
    pub extent: Option<Extent>,
    /// If it is only for pages of one `Origin`: that, or "" for requests with none.
    pub page: Option<String>,
    /// If it is an NDN packet. `fetched` is then when it came to this node, and it never expires.
    pub ndn: Option<cachenet_ndn::Data>,
    /// It is a whole generated object, so its bytes can be checked.
    pub is_generated: bool,
}

impl Default for Meta {
    fn default() -> Self {
        Self {
            status: crate::http::OK,
            headers: Vec::new(),
            empty: false,
            version: 0,
            fetched: Time::ZERO,
            age: Duration::ZERO,
            lifetime: None,
            expires: Time::NEVER,
            reuse: Reuse::Stored,
            extent: None,
            page: None,
            ndn: None,
            is_generated: false,
        }
    }
}

/// Who may get an answer beside the one who asked.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Reuse {
    /// Caches may keep it.
    Stored,
    /// Only requests that are under way with it.
    Shared,
    Private,
}

/// Where a part starts in its object, and how long all of that is.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Extent {
    pub offset: u64,
    pub total: u64,
}

/// One chunk's bytes. Empty in virtual time, which carries sizes only.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Payload(Option<Arc<Chunk>>);

#[derive(Clone, Debug, PartialEq, Eq)]
struct Chunk {
    bytes: Bytes,
    meta: Option<Arc<Meta>>,
}

impl Payload {
    pub fn new(bytes: Bytes) -> Self {
        Self::described(bytes, None)
    }

    #[inline]
    pub fn described(bytes: Bytes, meta: Option<Arc<Meta>>) -> Self {
        let has_any = !bytes.is_empty() || meta.as_ref().is_some_and(|meta| meta.is_generated);
        Self(has_any.then(|| Arc::new(Chunk { bytes, meta })))
    }

    #[inline]
    pub fn as_slice(&self) -> &[u8] {
        self.0.as_ref().map_or(&[], |chunk| &chunk.bytes)
    }

    #[inline]
    pub fn meta(&self) -> Option<&Arc<Meta>> {
        self.0.as_ref()?.meta.as_ref()
    }

    /// The same bytes.
    pub(crate) fn with_meta(&self, meta: Arc<Meta>) -> Self {
        Self::described(self.clone().into_bytes(), Some(meta))
    }

    /// Of real content.
    pub(crate) fn version(&self) -> Option<u64> {
        self.meta().filter(|meta| !meta.is_generated).map(|meta| meta.version)
    }

    #[inline]
    pub(crate) fn is_stale(&self, now: Time) -> bool {
        self.meta().is_some_and(|meta| meta.expires <= now)
    }

    pub fn into_bytes(self) -> Bytes {
        self.0.map(|chunk| Arc::unwrap_or_clone(chunk).bytes).unwrap_or_default()
    }

    /// A small chunk is a slice of a large receive buffer, which a cache would keep alive whole.
    fn detached(&self) -> Self {
        match self.as_slice() {
            small if small.len() < 32 * 1024 => {
                Self::described(Bytes::copy_from_slice(small), self.meta().cloned())
            }
            _ => self.clone(),
        }
    }
}

/// A whole object, as an origin or a cache has it.
#[derive(Clone, Debug)]
pub struct Object {
    pub size: Size,
    /// `None` where the bytes are made on demand: at an origin, preloaded, or in virtual time.
    body: Option<Arc<Body>>,
}

#[derive(Debug)]
enum Body {
    Chunks(SmallVec<[Payload; 1]>),
    Slice(Box<Slice>),
    /// Generated content that ages. Its bytes are made on demand too.
    Dated(Arc<Meta>),
}

/// Bytes of another object, which are cut into chunks as they are read.
#[derive(Debug)]
struct Slice {
    of: Object,
    name: Name,
    offset: u64,
    meta: Arc<Meta>,
}

impl Object {
    #[inline]
    #[doc(hidden)]
    pub fn generated(size: Size) -> Self {
        Self { size, body: None }
    }

    pub(crate) fn dated(size: Size, meta: Arc<Meta>) -> Self {
        Self { size, body: Some(Arc::new(Body::Dated(meta))) }
    }

    /// An answer with no content.
    pub(crate) fn empty(meta: Meta) -> Self {
        let (lifetime, meta) = (meta.lifetime, Meta { empty: true, ..meta });
        let meta = if meta.status == crate::http::OK { meta.lasting(lifetime, Reuse::Shared) } else { meta };
        Self::received(Size(1), [Payload::described(Bytes::from_static(&[0]), Some(Arc::new(meta)))].iter())
    }

    #[inline(always)]
    pub(crate) fn meta(&self) -> Option<&Arc<Meta>> {
        match &**self.body.as_ref()? {
            Body::Chunks(chunks) => chunks.first()?.meta(),
            Body::Slice(slice) => Some(&slice.meta),
            Body::Dated(meta) => Some(meta),
        }
    }

    pub(crate) fn first_chunk(&self) -> Option<&Payload> {
        if let Body::Chunks(chunks) = &**self.body.as_ref()? { chunks.first() } else { None }
    }

    /// Of real content: from when it is stale.
    #[inline(always)]
    pub(crate) fn expires(&self) -> Option<Time> {
        Some(self.meta()?.expires)
    }

    /// Its size, less the byte that stands in for no content.
    pub(crate) fn length(&self) -> u64 {
        if self.meta().is_some_and(|meta| meta.empty) { 0 } else { self.size.0 }
    }

    /// Frees the bytes.
    #[inline(always)]
    pub(crate) fn clear(&mut self) {
        self.body = None;
    }

    #[inline(always)]
    pub(crate) fn of_one_chunk(size: Size, chunk: &Payload) -> Self {
        if chunk.0.is_none() { Self::generated(size) } else { Self::received(size, [chunk].into_iter()) }
    }

    #[inline(never)]
    pub(crate) fn received<'a>(size: Size, chunks: impl Iterator<Item = &'a Payload>) -> Self {
        let mut chunks = chunks.peekable();
        if let Some(meta) = chunks.peek().filter(|first| first.as_slice().is_empty()).and_then(|it| it.meta())
        {
            return Self::dated(size, meta.clone());
        }
        let real = chunks.peek().is_some_and(|first| first.0.is_some());
        Self { size, body: real.then(|| Arc::new(Body::Chunks(chunks.map(Payload::detached).collect()))) }
    }

    /// `name` is that of this object. It has all of the bytes, and they are not none.
    pub(crate) fn slice(self, name: Name, bytes: Range<u64>, meta: Arc<Meta>) -> Self {
        let slice = Slice { of: self, name, offset: bytes.start, meta };
        Self { size: Size(bytes.end - bytes.start), body: Some(Arc::new(Body::Slice(Box::new(slice)))) }
    }

    /// The same bytes. Content that had no meta stays as it is.
    pub(crate) fn with_meta(&self, meta: Arc<Meta>) -> Self {
        let body = self.body.as_deref().map(|body| match body {
            Body::Chunks(chunks) => {
                Body::Chunks(chunks.iter().map(|it| it.with_meta(meta.clone())).collect())
            }
            Body::Slice(it) => Body::Slice(Box::new(Slice {
                of: it.of.clone(),
                name: it.name.clone(),
                offset: it.offset,
                meta,
            })),
            Body::Dated(_) => Body::Dated(meta),
        });
        Self { size: self.size, body: body.map(Arc::new) }
    }
}

/// Some bytes of a generated object, in a run whose chunks are of this size.
pub fn generate(name: &Name, size: Size, chunk: Size, bytes: Range<u64>) -> Bytes {
    Chunker::new(chunk, true, false).read_range(name, &Object::generated(size), bytes)
}

/// Cuts objects into chunks, and makes and checks their bytes.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Chunker {
    pub(crate) chunk: Size,
    pub(crate) real_bytes: bool,
    /// Those, or at least the meta of content that ages.
    has_payloads: bool,
}

impl Chunker {
    pub(crate) fn new(chunk: Size, real_bytes: bool, content_ages: bool) -> Self {
        Self { chunk, real_bytes, has_payloads: real_bytes || content_ages }
    }

    pub(crate) fn count(self, size: Size) -> u32 {
        if size <= self.chunk { 1 } else { u32::try_from(size.0.div_ceil(self.chunk.0)).unwrap_or(u32::MAX) }
    }

    pub(crate) fn len(self, size: Size, index: u32) -> Size {
        Size(size.0.saturating_sub(u64::from(index) * self.chunk.0).min(self.chunk.0))
    }

    #[inline(always)]
    pub(crate) fn read(self, name: &Name, object: &Object, index: u32) -> Payload {
        if self.has_payloads { self.read_bytes(name, object, index) } else { Payload::default() }
    }

    fn read_bytes(self, name: &Name, object: &Object, index: u32) -> Payload {
        let len = self.len(object.size, index).0 as usize;
        let meta = match object.body.as_deref() {
            Some(Body::Chunks(chunks)) => return chunks.get(index as usize).cloned().unwrap_or_default(),
            Some(Body::Slice(slice)) => {
                let start = slice.offset + u64::from(index) * self.chunk.0;
                let bytes = self.read_range(&slice.name, &slice.of, start..start + len as u64);
                return Payload::described(bytes, Some(slice.meta.clone()));
            }
            Some(Body::Dated(meta)) => Some(meta.clone()),
            None => None,
        };
        if !self.real_bytes {
            return Payload::described(Bytes::new(), meta);
        }
        let (mut value, step) = self.sequence(name, index);
        let word = move |_| {
            let next = value.wrapping_add(step);
            std::mem::replace(&mut value, next).to_le_bytes()
        };
        let mut bytes = (0..len.div_ceil(8)).map(word).collect::<Vec<_>>().into_flattened();
        bytes.truncate(len);
        Payload::described(bytes.into(), meta)
    }

    #[cold]
    fn read_range(self, name: &Name, object: &Object, wanted: Range<u64>) -> Bytes {
        let mut bytes = Vec::with_capacity((wanted.end - wanted.start) as usize);
        for index in wanted.start / self.chunk.0..wanted.end.div_ceil(self.chunk.0) {
            let (chunk, start) = (self.read_bytes(name, object, index as u32), index * self.chunk.0);
            let within = |at: u64| at.saturating_sub(start).min(chunk.as_slice().len() as u64) as usize;
            bytes.extend_from_slice(&chunk.as_slice()[within(wanted.start)..within(wanted.end)]);
        }
        bytes.into()
    }

    /// Of real content, only the length can be checked.
    #[inline(always)]
    pub(crate) fn verify(self, name: &Name, size: Size, index: u32, payload: &Payload) -> bool {
        !self.real_bytes || self.verify_bytes(name, size, index, payload)
    }

    fn verify_bytes(self, name: &Name, size: Size, index: u32, payload: &Payload) -> bool {
        let bytes = payload.as_slice();
        if payload.version().is_some() {
            return bytes.len() as u64 == self.len(size, index).0;
        }
        let (whole, tail) = bytes.as_chunks::<8>();
        let ((mut value, step), mut difference) = (self.sequence(name, index), 0);
        for word in whole {
            difference |= u64::from_le_bytes(*word) ^ value;
            value = value.wrapping_add(step);
        }
        bytes.len() as u64 == self.len(size, index).0
            && difference == 0
            && value.to_le_bytes().starts_with(tail)
    }

    /// The first word of a chunk, and the odd step to each next one. Both come from the name, so bytes
    /// of another object or another offset do not pass.
    fn sequence(self, name: &Name, index: u32) -> (u64, u64) {
        let step = name.fingerprint().rotate_left(29) | 1;
        let before = u64::from(index) * self.chunk.0.div_ceil(8);
        (name.fingerprint().wrapping_add((before + 1).wrapping_mul(step)), step)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn verification_catches_every_kind_of_damage() {
        let chunker = Chunker::new(Size(1001), true, false);
        let (name, other, size) = (Name::text("/a".into()), Name::text("/b".into()), Size(2500));
        let good = chunker.read(&name, &Object::generated(size), 1);
        assert!(chunker.verify(&name, size, 1, &good));
        assert!(!chunker.verify(&other, size, 1, &good));
        assert!(!chunker.verify(&name, size, 0, &good));
        assert!(!chunker.verify(&name, size, 1, &Payload::new(good.clone().into_bytes().slice(..1000))));
        for position in [0, 500, 1000] {
            let mut bytes = good.as_slice().to_vec();
            bytes[position] ^= 1;
            assert!(!chunker.verify(&name, size, 1, &Payload::new(bytes.into())));
        }
    }

    #[test]
    fn a_slice_has_the_bytes_of_its_range_wherever_chunks_end() {
        let (chunker, name) = (Chunker::new(Size(100), true, false), Name::text("/a".into()));
        let read = |object: &Object| -> Vec<u8> {
            (0..chunker.count(object.size))
                .flat_map(|at| chunker.read(&name, object, at).into_bytes())
                .collect()
        };
        let whole = Object::generated(Size(450));
        for range in [0..1, 99..101, 100..300, 150..450, 1..450] {
            let slice = whole.clone().slice(name.clone(), range.clone(), Arc::default());
            assert_eq!(read(&slice), read(&whole)[range.start as usize..range.end as usize]);
        }
    }

    #[test]
    fn the_last_chunk_is_the_remainder() {
        let chunker = Chunker::new(Size(1000), true, false);
        assert_eq!([1, 1000, 1001].map(|size| chunker.count(Size(size))), [1, 1, 2]);
        assert_eq!(chunker.len(Size(1001), 1), Size(1));
    }
}
