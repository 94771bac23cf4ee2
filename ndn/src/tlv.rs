//! Elements: a type, a length and a value.

use crate::Malformed;

#[derive(Clone, Copy)]
pub(crate) struct Element<'a> {
    pub(crate) kind: u32,
    pub(crate) value: &'a [u8],
}

impl<'a> Element<'a> {
    /// Takes the first one off `rest`.
    pub(crate) fn take(rest: &mut &'a [u8]) -> Result<Self, Malformed> {
        let (kind, length) = take_header(rest)?;
        Ok(Self { kind, value: rest.split_off(..length).ok_or(Malformed::Truncated)? })
    }

    /// The bytes must be one element of this type, and no more.
    pub(crate) fn only(mut bytes: &'a [u8], kind: u32) -> Result<Self, Malformed> {
        match Self::take(&mut bytes)? {
            other if other.kind != kind => Err(Malformed::Unexpected(other.kind)),
            _ if !bytes.is_empty() => Err(Malformed::Length(kind)),
            element => Ok(element),
        }
    }

    pub(crate) fn integer(self) -> Result<u64, Malformed> {
        match self.value.len() {
            1 | 2 | 4 | 8 => Ok(big_endian(self.value)),
            _ => Err(Malformed::Length(self.kind)),
        }
    }

    pub(crate) fn array<const N: usize>(self) -> Result<[u8; N], Malformed> {
        self.value.try_into().map_err(|_| Malformed::Length(self.kind))
    }

    /// It ends after the first error.
    pub(crate) fn children(self) -> impl Iterator<Item = Result<Self, Malformed>> {
        let mut rest = self.value;
        std::iter::from_fn(move || {
            (!rest.is_empty()).then(|| Self::take(&mut rest).inspect_err(|_| rest = &[]))
        })
    }

    /// The children of these types, which stand in this order. Others are skipped where the format allows.
    pub(crate) fn fields<const N: usize>(self, kinds: [u32; N]) -> Result<[Option<Self>; N], Malformed> {
        let (mut found, mut next) = ([None; N], 0);
        for child in self.children() {
            let child = child?;
            match kinds[next..].iter().position(|&kind| kind == child.kind) {
                Some(ahead) => (found[next + ahead], next) = (Some(child), next + ahead + 1),
                None if child.kind < 32 || child.kind % 2 == 1 => {
                    return Err(Malformed::Unexpected(child.kind));
                }
                None => {}
            }
        }
        Ok(found)
    }
}

/// The type and the length.
pub(crate) fn take_header(rest: &mut &[u8]) -> Result<(u32, usize), Malformed> {
    let kind = u32::try_from(take_number(rest)?).ok().filter(|&kind| kind > 0).ok_or(Malformed::Number)?;
    Ok((kind, usize::try_from(take_number(rest)?).map_err(|_| Malformed::Number)?))
}

fn take_number(rest: &mut &[u8]) -> Result<u64, Malformed> {
    let (width, least) = match *rest.split_off_first().ok_or(Malformed::Truncated)? {
        253 => (2, 253),
        254 => (4, 1 << 16),
        255 => (8, 1 << 32),
        small => return Ok(small.into()),
    };
    let number = big_endian(rest.split_off(..width).ok_or(Malformed::Truncated)?);
    if number < least { Err(Malformed::Number) } else { Ok(number) }
}

fn big_endian(bytes: &[u8]) -> u64 {
    bytes.iter().fold(0, |number, &byte| number << 8 | u64::from(byte))
}

/// As the value of an element, in the fewest bytes that the format allows.
pub(crate) fn integer(number: u64) -> Vec<u8> {
    let width = [1, 2, 4].into_iter().find(|width| number >> (8 * width) == 0).unwrap_or(8);
    number.to_be_bytes()[8 - width..].to_vec()
}

/// Appends an element.
pub(crate) fn put(bytes: &mut Vec<u8>, kind: u32, value: &[u8]) {
    for number in [u64::from(kind), value.len() as u64] {
        let (marker, width) = match number {
            0..253 => (number as u8, 0),
            253..0x1_0000 => (253, 2),
            0x1_0000..0x1_0000_0000 => (254, 4),
            _ => (255, 8),
        };
        bytes.push(marker);
        bytes.extend_from_slice(&number.to_be_bytes()[8 - width..]);
    }
    bytes.extend_from_slice(value);
}

pub(crate) fn element(kind: u32, value: &[u8]) -> Vec<u8> {
    let mut bytes = Vec::with_capacity(value.len() + 8);
    put(&mut bytes, kind, value);
    bytes
}
