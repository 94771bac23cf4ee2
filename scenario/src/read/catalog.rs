//! `[catalog]`.

use cachenet_engine::catalog::{Catalog, Collection, SizeLaw};
use cachenet_engine::content::MAX_OBJECT_BYTES;
use cachenet_engine::life::{AgeFrom, Life};
use cachenet_engine::units::{Duration, Size};

use crate::Result;
use crate::document::{Item, Table};

const MAX_OBJECTS: u64 = 4_000_000_000;
const MAX_COLLECTIONS: usize = 4096;

struct Category {
    name: String,
    extension: String,
    objects: u32,
    size: SizeLaw,
    life: Life,
}

pub(super) fn read(item: &Item, seed: u64) -> Result<Catalog> {
    let table =
        item.table(&["objects", "size", "producers", "categories", "freshness", "updates", "age_from"])?;
    let default_life = life(&table, Life::default())?;
    let age_from = table.read("age_from", |item| item.choice("start of the age", &["origin", "cache"]))?;
    let age_from = [AgeFrom::Origin, AgeFrom::Cache][age_from.unwrap_or(0)];
    let default_size = size_law(&table.or_insert("size", "1KB")?)?;
    let mut catalog = Catalog { seed, collections: Vec::new(), default_size, default_life, age_from };
    if ["objects", "producers", "categories"].iter().any(|key| table.get(key).is_some()) {
        add_collections(&table, &mut catalog)?;
    }
    if !catalog.has_freshness() {
        table.forbid(&["age_from"], "goes with `freshness`")?;
    }
    Ok(catalog)
}

/// What the table does not say is as in `usual`.
fn life(table: &Table, usual: Life) -> Result<Life> {
    let freshness = |item: &Item| match item.choice("", &["unlimited"]) {
        Ok(_) => Ok(None),
        Err(_) => item.duration().map(Some),
    };
    let update_gap = |item: &Item| {
        let rate = item.rate()?;
        item.require(rate == 0.0 || (1e-9..=1e6).contains(&rate), "0, or from 1e-9 to a million a second")?;
        Ok((rate > 0.0).then(|| Duration::from_secs_f64(1.0 / rate)))
    };
    Ok(Life {
        freshness: table.read("freshness", freshness)?.unwrap_or(usual.freshness),
        update_gap: table.read("updates", update_gap)?.unwrap_or(usual.update_gap),
    })
}

fn add_collections(table: &Table, catalog: &mut Catalog) -> Result<()> {
    let Catalog { default_size, default_life, .. } = *catalog;
    let objects =
        |own: Option<Item>| Ok(own.map_or_else(|| table.need("objects"), Ok)?.count(1..=MAX_OBJECTS)? as u32);
    let category = |item: &Item| -> Result<Category> {
        if !item.is_table() {
            return Ok(Category {
                name: component(item)?,
                extension: String::new(),
                objects: objects(None)?,
                size: default_size,
                life: default_life,
            });
        }
        let own = item.table(&["name", "extension", "objects", "size", "freshness", "updates"])?;
        let extension = own.read("extension", component)?.unwrap_or_default();
        Ok(Category {
            name: component(&own.need("name")?)?,
            extension: extension.trim_start_matches('.').to_owned(),
            objects: objects(own.get("objects"))?,
            size: own.read("size", size_law)?.unwrap_or(default_size),
            life: life(&own, default_life)?,
        })
    };
    let categories: Vec<_> =
        table.or_insert("categories", "[\"data\"]")?.list().iter().map(category).collect::<Result<_>>()?;
    for producer in table.or_insert("producers", "[\"example\"]")?.list() {
        for Category { name, extension, objects, size, life } in &categories {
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
                life: *life,
            });
        }
    }
    Ok(())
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
