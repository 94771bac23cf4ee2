//! What the attributes of nodes and edges mean, whichever format had them.

use std::collections::BTreeSet;

use cachenet_engine::units::{Bandwidth, Capacity, Duration};
use rustc_hash::FxHashMap;

use super::builder::{Builder, Edge};
use crate::cells::{Decimals, key, unit_of};
use crate::topology::{DraftLink, KM_PER_SECOND, Position};
use crate::{Result, units};

#[derive(Clone)]
pub(super) struct Attribute {
    pub(super) at: usize,
    pub(super) name: String,
    pub(super) value: String,
}

impl Attribute {
    pub(super) fn new(at: usize, name: &str, value: &str) -> Self {
        Self { at, name: name.trim().to_owned(), value: value.trim().to_owned() }
    }

    /// One with no value counts as absent.
    pub(super) fn find<'a>(attributes: &'a [Self], name: &str) -> Option<&'a Self> {
        attributes.iter().find(|it| it.name.eq_ignore_ascii_case(name) && !it.value.is_empty())
    }
}

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Field {
    Delay,
    Jitter,
    Bandwidth,
    Loss,
    Queue,
    Distance,
    /// A routing metric, which is not used.
    Weight,
}

const FIELDS: [(Field, &[&str]); 7] = [
    (Field::Delay, &["delay", "latency", "link_delay", "propagation_delay"]),
    (Field::Jitter, &["jitter"]),
    (Field::Bandwidth, &["bandwidth", "bw", "capacity", "speed", "data_rate"]),
    (Field::Loss, &["loss", "loss_rate", "packet_loss"]),
    (Field::Queue, &["queue", "queue_size", "max_queue_size", "buffer"]),
    (Field::Distance, &["dist", "distance", "length"]),
    (Field::Weight, &["weight", "metric", "cost"]),
];

/// What an edge's attribute or a column is about, and the unit in its name.
pub(super) fn field(name: &str) -> Option<(Field, &str)> {
    if key(name) == "linkspeedraw" {
        return Some((Field::Bandwidth, "bps"));
    }
    let (field, unit) = FIELDS.iter().find_map(|(field, names)| Some((*field, unit_of(name, names)?)))?;
    let fits = match field {
        Field::Delay | Field::Jitter => units::seconds_in(unit).is_some(),
        Field::Bandwidth => units::bandwidth(&format!("1{unit}")).is_ok(),
        Field::Loss => ["%", "percent", "pct"].contains(&unit),
        Field::Queue => unit == "packets" || units::size(&format!("1{unit}")).is_ok(),
        Field::Distance => unit.eq_ignore_ascii_case("km"),
        Field::Weight => false,
    };
    (fits || unit.is_empty()).then_some((field, unit))
}

pub(super) fn is_numeric(value: &str) -> bool {
    value.starts_with(|c: char| c.is_ascii_digit() || "+-.".contains(c))
        && value.contains(|c: char| c.is_ascii_digit())
}

fn has_unit(value: &str) -> bool {
    !value.ends_with(|c: char| c.is_ascii_digit() || c == '.')
}

fn delay(value: &str) -> std::result::Result<Duration, String> {
    let too_long = || format!("`{value}` is more than a day; is its unit right?");
    Some(units::duration(value)?).filter(|delay| *delay <= Duration::from_secs(86_400)).ok_or_else(too_long)
}

pub(super) struct Meaning<'a> {
    builder: &'a Builder<'a>,
    /// By an attribute's name, as a file has few names and many values.
    fields: FxHashMap<&'a str, Option<(Field, &'a str)>>,
    decimals: Decimals,
    /// For bandwidths that have none.
    usual_bandwidth_unit: &'static str,
    notices: BTreeSet<String>,
}

impl<'a> Meaning<'a> {
    pub(super) fn new(builder: &'a Builder<'a>) -> Self {
        let (all, mut fields) =
            (|| builder.edges.iter().flat_map(|edge| &edge.attributes), FxHashMap::default());
        all().for_each(|it| _ = fields.entry(it.name.as_str()).or_insert_with(|| field(&it.name)));
        let known = || all().filter_map(|it| Some((fields[it.name.as_str()]?, it.value.as_str())));
        let in_bits = known().any(|(field, value)| {
            field == (Field::Bandwidth, "") && value.parse().is_ok_and(|it: f64| it >= 1e6)
        });
        let decimals = Decimals::of(known().map(|(_, value)| value));
        Self {
            builder,
            fields,
            decimals,
            usual_bandwidth_unit: if in_bits { "bps" } else { "Mbps" },
            notices: BTreeSet::new(),
        }
    }

    pub(super) fn notices(self) -> impl Iterator<Item = String> {
        self.notices.into_iter()
    }

    /// `lat` and `lon` that cannot be degrees are a drawing's coordinates, and then all are.
    pub(super) fn positions(&self) -> Result<FxHashMap<usize, Position>> {
        let mut positions = FxHashMap::default();
        for (number, node) in self.builder.nodes.iter().enumerate() {
            let coordinate = |names: &[&str], limit: f64| {
                let Some(given) = names.iter().find_map(|name| Attribute::find(&node.attributes, name))
                else {
                    return Ok(None);
                };
                match given.value.replacen(',', ".", 1).parse::<f64>().ok().filter(|it| it.abs() <= limit) {
                    None if limit < f64::MAX => {
                        let (name, value) = (given.name.to_lowercase(), &given.value);
                        Err(self.builder.error(
                            given.at,
                            format!("{name} `{value}` is not a number from -{limit} to {limit}"),
                        ))
                    }
                    value => Ok(value),
                }
            };
            let loose = |names| coordinate(names, f64::MAX);
            let latitude = coordinate(&["latitude"], 90.0)?.or(loose(&["lat"])?);
            let longitude = coordinate(&["longitude"], 360.0)?.or(loose(&["lon", "lng", "long"])?);
            let drawn = loose(&["x"])?.zip(loose(&["y"])?).map(|(x, y)| Position::Plane(x, y));
            positions.extend(
                latitude.zip(longitude).map(|(a, b)| Position::Earth(a, b)).or(drawn).map(|it| (number, it)),
            );
        }
        if positions
            .values()
            .any(|it| matches!(it, Position::Earth(a, b) if a.abs() > 90.0 || b.abs() > 360.0))
        {
            for position in positions.values_mut() {
                if let Position::Earth(y, x) = *position {
                    *position = Position::Plane(x, y);
                }
            }
        }
        Ok(positions)
    }

    pub(super) fn link(&mut self, edge: &Edge) -> Result<DraftLink> {
        let (mut link, mut by_distance) = (DraftLink::default(), None);
        for attribute in edge.attributes.iter().filter(|it| !it.value.is_empty()) {
            let Some((field, unit)) = self.fields[attribute.name.as_str()] else { continue };
            let name = &attribute.name;
            if field == Field::Weight {
                self.notices.insert(format!("`{name}` is not used, as routes follow delays"));
                continue;
            }
            let is_unlimited =
                ["unlimited", "inf"].iter().any(|word| attribute.value.eq_ignore_ascii_case(word));
            if field == Field::Bandwidth && is_unlimited {
                link.bandwidth = link.bandwidth.or(Some(Bandwidth::Unlimited));
                continue;
            }
            if !is_numeric(&attribute.value) {
                self.notices.insert(format!("where `{name}` is not a number, it is passed over"));
                continue;
            }
            let mut read = || -> std::result::Result<(), String> {
                let value = self.with_unit(attribute, field, unit)?;
                match field {
                    Field::Delay => link.delay = Some(delay(&value)?),
                    Field::Jitter => link.jitter = Some(delay(&value)?),
                    // The Zoo writes 0 for a speed that it does not know.
                    Field::Bandwidth if attribute.value.parse() == Ok(0.0) => {}
                    Field::Bandwidth => link.bandwidth = link.bandwidth.or(Some(units::bandwidth(&value)?)),
                    Field::Loss => {
                        let loss = Some(units::number(&value)?).filter(|loss| *loss <= 1.0);
                        link.loss =
                            Some(loss.ok_or(format!("`{value}` is more than 1; for a percentage add %"))?);
                    }
                    Field::Queue if has_unit(&value) => {
                        link.queue = Some(Capacity::Bytes(units::size(&value)?.0))
                    }
                    Field::Queue => link.queue = Some(Capacity::Count(units::number(&value)? as u64)),
                    Field::Distance => {
                        let km = units::number(value.trim_end_matches("km"))?;
                        by_distance = Some(Duration::from_secs_f64(km.min(1e9) / KM_PER_SECOND));
                    }
                    Field::Weight => {}
                }
                Ok(())
            };
            read().map_err(|problem| self.builder.error(attribute.at, format!("{name}: {problem}")))?;
        }
        if link.delay.is_none() && by_distance.is_some() {
            self.notices.insert("delays are from lengths, taken as km, at 200 km a millisecond".to_owned());
        }
        Ok(DraftLink { delay: link.delay.or(by_distance), ..link })
    }

    /// The unit is the value's own, else that in the name, else the graph's as FNSS has it, else the usual one.
    fn with_unit(
        &mut self,
        attribute: &Attribute,
        field: Field,
        unit: &str,
    ) -> std::result::Result<String, String> {
        let value = self.decimals.read(&attribute.value)?;
        let of_graph = Attribute::find(&self.builder.attributes, &format!("{}_unit", attribute.name));
        let stated = of_graph.map(|it| it.value.as_str()).filter(|_| unit.is_empty()).unwrap_or(unit);
        let unit = match (field, stated) {
            _ if has_unit(&value) => "",
            (Field::Loss, "percent" | "pct") => "%",
            (Field::Queue, "packets") => "",
            (Field::Distance, _) => &stated.to_lowercase(),
            (Field::Delay | Field::Jitter | Field::Bandwidth, "") => {
                let usual = if field == Field::Bandwidth { self.usual_bandwidth_unit } else { "ms" };
                let name = &attribute.name;
                self.notices.insert(format!(
                    "`{name}` has no unit, and is taken as {usual}; name one as in `{name} ({usual})`"
                ));
                usual
            }
            _ => stated,
        };
        Ok(format!("{value}{unit}"))
    }
}
