//! What content exists, what it is called and how large it is.

use serde::{Deserialize, Serialize};

use crate::http::Part;
use crate::ids::CollectionId;
use crate::life::{AgeFrom, Life};
use crate::name::{Form, Name};
use crate::rng::Rng;
use crate::units::Size;

/// Gives the text and the size of each [`Name`].
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Catalog {
    #[doc(hidden)]
    pub seed: u64,
    #[doc(hidden)]
    pub collections: Vec<Collection>,
    /// The size of a name that no collection lists, as in a trace.
    #[doc(hidden)]
    pub default_size: SizeLaw,
    #[doc(hidden)]
    pub default_life: Life,
    #[doc(hidden)]
    pub age_from: AgeFrom,
}

/// The objects `PREFIX/1.EXTENSION` to `PREFIX/OBJECTS.EXTENSION`.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Collection {
    pub prefix: String,
    /// Without the dot; may be empty.
    pub extension: String,
    pub objects: u32,
    pub size: SizeLaw,
    pub life: Life,
}

/// How sizes are spread over objects. Each object keeps its size for the whole run.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum SizeLaw {
    Fixed(Size),
    Uniform { min: Size, max: Size },
    LogNormal { median: Size, sigma: f64, max: Size },
    Pareto { min: Size, shape: f64, max: Size },
}

impl Catalog {
    /// A catalog that lists nothing, for names from a trace.
    pub fn unlisted(size: Size) -> Self {
        Self {
            seed: 0,
            collections: Vec::new(),
            default_size: SizeLaw::Fixed(size),
            default_life: Life::default(),
            age_from: AgeFrom::default(),
        }
    }

    /// The name with this text. A missing leading slash is supplied.
    pub fn name(&self, text: &str) -> Name {
        let text = if text.starts_with('/') { text.to_owned() } else { format!("/{text}") };
        self.find(&text).unwrap_or_else(|| Name::text(text))
    }

    fn find(&self, text: &str) -> Option<Name> {
        let (prefix, leaf) = text.rsplit_once('/')?;
        let position = self.collections.iter().position(|collection| collection.prefix == prefix)?;
        let number: u32 = leaf.split('.').next()?.parse().ok()?;
        let name = Name::listed(CollectionId::at(position), number.checked_sub(1)?);
        (self.knows(&name) && self.text(&name) == text).then_some(name)
    }

    /// False for a listed name outside its collection, which only a faulty peer sends.
    #[doc(hidden)]
    pub fn knows(&self, name: &Name) -> bool {
        match name.form() {
            Form::Listed { index, .. } => self.collection(name).is_some_and(|found| index < found.objects),
            Form::Text(_) => true,
        }
    }

    #[inline(always)]
    pub(crate) fn collection(&self, name: &Name) -> Option<&Collection> {
        match name.form() {
            Form::Listed { collection, .. } => self.collections.get(collection.index()),
            Form::Text(_) => None,
        }
    }

    pub fn text(&self, name: &Name) -> String {
        match name.form() {
            Form::Text(text) => text.to_owned(),
            Form::Listed { index, .. } => {
                let extension = self.extension(name);
                let dot = if extension.is_empty() { "" } else { "." };
                format!("{}/{}{dot}{extension}", self.stem(name), u64::from(index) + 1)
            }
        }
    }

    /// The text of a name, less the number of a listed one.
    fn stem<'a>(&'a self, name: &'a Name) -> &'a str {
        match name.form() {
            Form::Text(text) => text,
            Form::Listed { .. } => self.collection(name).map_or("", |collection| &collection.prefix),
        }
    }

    /// Component `position` (from 0) of the name, or "" if that is a listed object's number.
    pub fn component<'a>(&'a self, name: &'a Name, position: usize) -> &'a str {
        self.stem(name).split('/').nth(position + 1).unwrap_or("")
    }

    /// What follows the last dot of the last component, less any query string.
    pub fn extension<'a>(&'a self, name: &'a Name) -> &'a str {
        match name.form() {
            Form::Listed { .. } => self.collection(name).map_or("", |collection| &collection.extension),
            Form::Text(text) => {
                let (whole, _) = Part::split(text);
                let path = whole.split('?').next().unwrap_or(whole);
                let leaf = path.rsplit('/').next().unwrap_or(path);
                leaf.rsplit_once('.').map_or("", |(_, extension)| extension)
            }
        }
    }

    #[inline(always)]
    pub fn size(&self, name: &Name) -> Size {
        match self.collection(name) {
            Some(&Collection { size: SizeLaw::Fixed(size), .. }) => size,
            collection => self.draw_size(name, collection.map_or(&self.default_size, |it| &it.size)),
        }
    }

    fn draw_size(&self, name: &Name, law: &SizeLaw) -> Size {
        if let Some(size) = name.size() {
            return size;
        }
        let rng = || Rng::new(self.seed ^ name.fingerprint(), &["size"]);
        let bounded = |bytes: f64, max: Size| Size((bytes.round() as u64).clamp(1, max.0));
        match *law {
            SizeLaw::Fixed(size) => size,
            SizeLaw::Uniform { min, max } => Size(min.0 + rng().below(max.0 - min.0 + 1)),
            SizeLaw::LogNormal { median, sigma, max } => {
                bounded(median.0 as f64 * libm::exp(sigma * rng().normal()), max)
            }
            SizeLaw::Pareto { min, shape, max } => {
                bounded(min.0 as f64 * libm::exp(rng().exponential() / shape), max)
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn catalog(size: SizeLaw) -> Catalog {
        let videos = Collection {
            prefix: "/tv/video".into(),
            extension: "mp4".into(),
            objects: 20_000,
            size,
            life: Life::default(),
        };
        Catalog { collections: vec![videos], ..Catalog::unlisted(Size(7)) }
    }

    fn median_size(law: SizeLaw) -> f64 {
        let catalog = catalog(law);
        let mut sizes: Vec<_> =
            (0..20_000).map(|i| catalog.size(&Name::listed(CollectionId(0), i))).collect();
        sizes.sort();
        sizes[10_000].0 as f64
    }

    #[test]
    fn each_text_has_one_form() {
        let catalog = catalog(SizeLaw::Fixed(Size(100)));
        assert_eq!(catalog.name("tv/video/3.mp4"), Name::listed(CollectionId(0), 2));
        for other in ["/tv/video/03.mp4", "/tv/video/3", "/tv/video/0.mp4", "/tv/video/20001.mp4"] {
            let name = catalog.name(other);
            assert_eq!(name.form(), Form::Text(other));
            assert_eq!(catalog.size(&name), Size(7));
        }
    }

    #[test]
    fn components_and_extensions() {
        let catalog = catalog(SizeLaw::Fixed(Size(100)));
        let (listed, text) = (catalog.name("/tv/video/3.mp4"), catalog.name("/a.com/b/c.jpg?v=1.2"));
        assert_eq!((catalog.component(&listed, 1), catalog.extension(&listed)), ("video", "mp4"));
        assert_eq!((catalog.component(&text, 0), catalog.extension(&text)), ("a.com", "jpg"));
    }

    #[test]
    fn size_laws_have_their_medians() {
        let max = Size(1 << 30);
        for (law, median) in [
            (SizeLaw::Uniform { min: Size(1000), max: Size(3000) }, 2000.0),
            (SizeLaw::LogNormal { median: Size(5000), sigma: 1.0, max }, 5000.0),
            (SizeLaw::Pareto { min: Size(1000), shape: 2.0, max }, 1414.0),
        ] {
            assert!((median_size(law) / median - 1.0).abs() < 0.03, "{law:?}");
        }
    }
}
