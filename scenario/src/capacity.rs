//! A cache's capacity as users state it: in objects, in bytes, or as a percentage of all that there is.

use cachenet_engine::catalog::{Catalog, SizeLaw};
use cachenet_engine::ids::CollectionId;
use cachenet_engine::name::Name;
use cachenet_engine::units::Capacity;

use crate::document::{Item, Place};
use crate::{Result, units};

/// The most that a capacity may be as a percentage. A budget for many caches may be more than everything once.
const MAX_SHARE: f64 = 1e6;

/// All the objects that may be asked for.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Universe {
    pub objects: u64,
    pub bytes: u64,
}

impl Universe {
    /// Sizes are drawn for each object, so the bytes are added up only `with_bytes`.
    pub(crate) fn of_catalog(catalog: &Catalog, with_bytes: bool) -> Self {
        let mut universe = Self::default();
        for (position, collection) in catalog.collections.iter().enumerate() {
            let size = |index| catalog.size(&Name::listed(CollectionId::at(position), index)).0;
            let bytes = match collection.size {
                _ if !with_bytes => 0,
                SizeLaw::Fixed(size) => size.0.saturating_mul(collection.objects.into()),
                _ => (0..collection.objects).map(size).fold(0, u64::saturating_add),
            };
            universe = universe.and(Self { objects: collection.objects.into(), bytes });
        }
        universe
    }

    pub(crate) fn and(self, other: Self) -> Self {
        Self { objects: self.objects + other.objects, bytes: self.bytes.saturating_add(other.bytes) }
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum StatedCapacity {
    Absolute(Capacity),
    /// `1%`, as 0.01.
    OfObjects(f64),
    /// `1%B`, as 0.01.
    OfBytes(f64),
}

impl StatedCapacity {
    /// As `--capacity` has it.
    pub fn from_flag(text: &str) -> Result<Self> {
        Self::read(&Item::literal(
            "capacity",
            text,
            &Place::flag(&format!("--capacity {text}"), "".as_ref()),
        )?)
    }

    pub(crate) fn read(item: &Item) -> Result<Self> {
        let text = item.text().unwrap_or_default();
        let Some((number, of)) = text.split_once('%') else { return item.capacity().map(Self::Absolute) };
        let share = units::number(&format!("{number}%"))
            .map_err(|problem| item.error(format!("`{}`: {problem}", item.key)))?;
        item.require(share <= MAX_SHARE, "a smaller percentage")?;
        match of.trim().to_lowercase().trim_start_matches("of ").trim_start() {
            "" | "objects" => Ok(Self::OfObjects(share)),
            "b" | "bytes" => Ok(Self::OfBytes(share)),
            _ => Err(item.error(format!(
                "`{}`: a percentage is of the objects, as in 1%, or of their bytes, as in 1%B",
                item.key
            ))),
        }
    }

    pub fn is_in_bytes(self) -> bool {
        matches!(self, Self::Absolute(Capacity::Bytes(_)) | Self::OfBytes(_))
    }

    pub fn is_percentage(self) -> bool {
        !matches!(self, Self::Absolute(_))
    }

    /// A percentage is rounded to the nearest whole number, and is at least 1 unless it is 0%.
    pub fn within(self, universe: Universe) -> Capacity {
        let part = |share: f64, whole: u64| ((share * whole as f64).round() as u64).max((share > 0.0).into());
        match self {
            Self::Absolute(capacity) => capacity,
            Self::OfObjects(share) => Capacity::Count(part(share, universe.objects).min(1 << 40)),
            Self::OfBytes(share) => Capacity::Bytes(part(share, universe.bytes).min(1 << 60)),
        }
    }

    /// What a percentage comes to, for a note.
    pub fn explain(self, universe: Universe) -> Option<String> {
        let (share, whole, unit) = match self {
            Self::Absolute(_) => return None,
            Self::OfObjects(share) => (share, universe.objects, "objects"),
            Self::OfBytes(share) => (share, universe.bytes, "bytes"),
        };
        Some(format!(
            "{}% of {whole} {unit} is {}",
            (share * 1e11).round() / 1e9,
            self.within(universe).limit()
        ))
    }
}
