//! `[catalog]`.

use cachenet_engine::catalog::{Catalog, Collection, SizeLaw};
use cachenet_engine::content::MAX_OBJECT_BYTES;
use cachenet_engine::units::Size;

use crate::Result;
use crate::document::Item;

const MAX_OBJECTS: u64 = 4_000_000_000;
const MAX_COLLECTIONS: usize = 4096;

struct Category {
    name: String,
    extension: String,
    objects: u32,
    size: SizeLaw,
}

pub(super) fn read(item: &Item, seed: u64) -> Result<Catalog> {
    let table = item.table(&["objects", "size", "producers", "categories"])?;
    let default_size = size_law(&table.or_insert("size", "1KB")?)?;
    let mut catalog = Catalog { seed, collections: Vec::new(), default_size };
    if ["objects", "producers", "categories"].iter().all(|key| table.get(key).is_none()) {
        return Ok(catalog);
    }
    let objects =
        |own: Option<Item>| Ok(own.map_or_else(|| table.need("objects"), Ok)?.count(1..=MAX_OBJECTS)? as u32);
    let category = |item: &Item| -> Result<Category> {
        if !item.is_table() {
            return Ok(Category {
                name: component(item)?,
                extension: String::new(),
                objects: objects(None)?,
                size: default_size,
            });
        }
        let own = item.table(&["name", "extension", "objects", "size"])?;
        let extension = own.read("extension", component)?.unwrap_or_default();
        Ok(Category {
            name: component(&own.need("name")?)?,
            extension: extension.trim_start_matches('.').to_owned(),
            objects: objects(own.get("objects"))?,
            size: own.read("size", size_law)?.unwrap_or(default_size),
        })
    };
    let categories: Vec<_> =
        table.or_insert("categories", "[\"data\"]")?.list().iter().map(category).collect::<Result<_>>()?;
    for producer in table.or_insert("producers", "[\"example\"]")?.list() {
        for Category { name, extension, objects, size } in &categories {
            let prefix = format!("/{}/{name}", component(&producer)?);
            if catalog.collections.iter().any(|collection| collection.prefix == prefix) {
                return Err(
                    producer.error(format!("`{prefix}` comes twice: a producer or a category is repeated"))
                );
            }
            if catalog.collections.len() == MAX_COLLECTIONS {
                return Err(
                    producer.error(format!("producers times categories is more than {MAX_COLLECTIONS}"))
                );
            }
            catalog.collections.push(Collection {
                prefix,
                extension: extension.clone(),
                objects: *objects,
                size: *size,
            });
        }
    }
    Ok(catalog)
}

fn component(item: &Item) -> Result<String> {
    let text = item.text()?;
    item.require(is_component(&text), "one component of a name: not empty, and without / or *").map(|()| text)
}

pub(super) fn is_component(text: &str) -> bool {
    !text.is_empty() && text.len() <= 256 && !text.contains(|c: char| c == '/' || c == '*' || c.is_control())
}

fn object_size(item: &Item) -> Result<Size> {
    let size = item.size()?;
    item.require((1..=MAX_OBJECT_BYTES).contains(&size.0), "from 1 byte to 16GB").map(|()| size)
}

fn size_law(item: &Item) -> Result<SizeLaw> {
    if !item.is_table() {
        return Ok(SizeLaw::Fixed(object_size(item)?));
    }
    let kind = item.table(&["kind", "min", "max", "median", "sigma", "shape"])?.need("kind")?;
    let kind = kind.choice("size distribution", &["uniform", "lognormal", "pareto"])?;
    let own_keys: [&[&str]; 3] = [&["min"], &["median", "sigma"], &["min", "shape"]];
    let table = item.table(&[&["kind", "max"], own_keys[kind]].concat())?;
    let least = object_size(&table.need(own_keys[kind][0])?)?;
    let max_item = if kind == 0 { table.need("max")? } else { table.or_insert("max", "1GB")? };
    let max = object_size(&max_item)?;
    max_item.require(max >= least, &format!("at least `{}`", own_keys[kind][0]))?;
    Ok(match kind {
        0 => SizeLaw::Uniform { min: least, max },
        1 => SizeLaw::LogNormal { median: least, sigma: table.need("sigma")?.number()?, max },
        _ => {
            let shape = table.need("shape")?;
            shape.require(shape.number()? > 0.0, "above 0")?;
            SizeLaw::Pareto { min: least, shape: shape.number()?, max }
        }
    })
}
