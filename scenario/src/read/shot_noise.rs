//! A client class's `shot_noise`.

use cachenet_engine::catalog::Catalog;
use cachenet_engine::workload::{Profile, ShotNoise};

use super::origins::normal_prefix;
use crate::document::{Item, Table};
use crate::{Class, Result};

/// Each client goes through the objects that were born before the run.
const MAX_EARLIER_OBJECTS: f64 = 1e8;

pub(super) fn read(item: &Item, class: &Table, earlier: &[Class], catalog: &Catalog) -> Result<ShotNoise> {
    let table = item.table(&["arrivals", "life", "profile", "shape"])?;
    let (arrivals, shape) = (table.need("arrivals")?, table.or_insert("shape", "2")?);
    arrivals.require((1e-9..=1e6).contains(&arrivals.rate()?), "above 0, and at most a million a second")?;
    shape.require(shape.number()? > 1.0, "above 1, or an object's requests would have no mean")?;
    let profile =
        table.or_insert("profile", "exponential")?.choice("profile", &["exponential", "constant"])?;
    let prefix = class.get("prefix").map_or_else(|| class.need("name"), Ok)?;
    let model = ShotNoise {
        prefix: normal_prefix(&prefix.text()?).trim_end_matches('/').to_owned(),
        arrivals: arrivals.rate()?,
        life: table.need("life")?.positive_duration()?,
        profile: [Profile::Exponential, Profile::Constant][profile],
        shape: shape.number()?,
    };
    if model.arrivals * model.prehistory() > MAX_EARLIER_OBJECTS {
        return Err(item.error("too many objects would be alive at once; lower `arrivals` or `life`"));
    }
    let is_listed = catalog.collections.iter().any(|collection| collection.prefix == model.prefix);
    prefix.require(
        !is_listed && !model.prefix.contains('*'),
        "a prefix for new objects: not one of the catalog, and with no *",
    )?;
    let mut others = earlier.iter().filter_map(|class| class.clients.first()?.1.shot_noise.as_ref());
    if others.any(|(other, _)| other.prefix == model.prefix && *other != model) {
        return Err(item.error(format!(
            "other clients ask for the new objects of `{}` too, so both need the same `shot_noise`",
            model.prefix
        )));
    }
    Ok(model)
}
