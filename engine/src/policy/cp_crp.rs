//! C&P-CRP, from Lee and Kwon, "Content and Producer Popularity-Based Efficient Cache Policy in CCN"
//! (2024). The rules are in `docs/schemes/cp-crp.md`.

use std::collections::BTreeMap;

use rustc_hash::FxHashMap;
use xxhash_rust::xxh3::xxh3_64;

use super::{Access, Build, Built, PerSlot, Policy, PolicySpec, Ranked};
use crate::ids::Slot;
use crate::params::{Kind, Param, require};
use crate::units::{Span, Time};

pub(super) const SPEC: PolicySpec = PolicySpec::new(
    "cp-crp",
    &[
        Param::new("weights", Kind::Fractions(4), "[0.1, 0.1, 0.4, 0.4]"),
        Param::new("base", Kind::Span, "\"15s\""),
        Param::new("formula", Kind::Choice(&["product", "sum"]), "\"product\""),
        Param::new(
            "producers",
            Kind::Table,
            "{ naver = 0.4, youtube = 0.3, google = 0.2, daum = 0.2, facebook = 0.2, other = 0.1 }",
        ),
        Param::new(
            "types",
            Kind::Table,
            "{ video = 0.3, music = 0.2, picture = 0.2, document = 0.2, other = 0.1 }",
        ),
    ],
    build,
);

const OTHER: &str = "other";
const TYPES: [(&str, &[&str]); 5] = [
    ("video", &["mp4", "avi", "mkv", "mov", "webm", "wmv", "flv", "mpg", "mpeg", "m4v", "ts"]),
    ("music", &["mp3", "wav", "flac", "aac", "ogg", "m4a", "wma", "opus"]),
    ("picture", &["jpg", "jpeg", "png", "gif", "bmp", "webp", "svg", "tif", "tiff", "ico"]),
    ("document", &["pdf", "doc", "docx", "ppt", "pptx", "xls", "xlsx", "hwp", "txt", "html", "htm"]),
    (OTHER, &[]),
];

fn build(build: Build<'_>) -> Built {
    let params = build.params;
    let types = params.table("types")?;
    let known = types.keys().all(|key| TYPES.iter().any(|(name, _)| name == key));
    require(known, "types", "takes only video, music, picture, document and other")?;
    let mut weights = [0.0; 4];
    weights.iter_mut().zip(params.fractions("weights")?).for_each(|(weight, given)| *weight = *given);
    Ok(Box::new(CpCrp {
        weights,
        base: params.span("base")?,
        product: params.text("formula")? == "product",
        producer_scores: params.table("producers")?.clone(),
        type_scores: TYPES.map(|(name, _)| types.get(name).or(types.get(OTHER)).copied().unwrap_or(0.0)),
        ..CpCrp::default()
    }))
}

#[derive(Clone, Copy, Default)]
struct Traits {
    producer: u64,
    producer_score: f64,
    /// An index into [`TYPES`].
    kind: usize,
}

#[derive(Default)]
struct CpCrp {
    weights: [f64; 4],
    base: Span,
    product: bool,
    producer_scores: BTreeMap<String, f64>,
    type_scores: [f64; TYPES.len()],
    /// Cached objects for each producer and each type: the paper's PRT and CRT.
    per_producer: FxHashMap<u64, u64>,
    per_type: [u64; TYPES.len()],
    traits: PerSlot<Traits>,
    /// By the end of the lifetime, then by the tick of the last use.
    order: Ranked<(Time, u64)>,
    tick: u64,
}

impl CpCrp {
    fn classify(&self, access: &Access<'_>) -> Traits {
        let producer = access.catalog.component(access.name, 0);
        let extension = access.catalog.extension(access.name);
        // "youtube" in the table also stands for "www.youtube.com".
        let score =
            |label: &str| self.producer_scores.iter().find(|(key, _)| key.eq_ignore_ascii_case(label));
        let listed = [producer].into_iter().chain(producer.split('.')).chain([OTHER]).find_map(score);
        let kind =
            TYPES.iter().position(|(_, known)| known.iter().any(|it| it.eq_ignore_ascii_case(extension)));
        Traits {
            producer: xxh3_64(producer.as_bytes()),
            producer_score: listed.map_or(0.0, |(_, score)| *score),
            kind: kind.unwrap_or(TYPES.len() - 1),
        }
    }

    fn renew(&mut self, slot: Slot, now: Time) {
        let Traits { producer, producer_score, kind } = self.traits[slot];
        let cached = self.per_type.iter().sum::<u64>() as f64;
        let producer_share = self.per_producer.get(&producer).map_or(0.0, |&count| count as f64 / cached);
        let terms =
            [producer_score, producer_share, self.type_scores[kind], self.per_type[kind] as f64 / cached];
        let popularity: f64 = terms.iter().zip(self.weights).map(|(term, weight)| term * weight).sum();
        let base = self.base.secs();
        let lifetime = if self.product { base * (1.0 + popularity) } else { base + 1.0 + popularity };
        self.tick += 1;
        self.order.insert(slot, (now + Span::from_secs_f64(lifetime), self.tick));
    }
}

impl Policy for CpCrp {
    fn insert(&mut self, slot: Slot, access: &Access<'_>) {
        let traits = self.classify(access);
        self.traits.set(slot, traits);
        *self.per_producer.entry(traits.producer).or_default() += 1;
        self.per_type[traits.kind] += 1;
        self.renew(slot, access.moment.now);
    }

    fn hit(&mut self, slot: Slot, access: &Access<'_>) {
        self.order.remove(slot);
        self.renew(slot, access.moment.now);
    }

    fn evict(&mut self, _: &Access<'_>) -> Option<Slot> {
        let (_, slot) = self.order.lowest()?;
        self.remove(slot);
        Some(slot)
    }

    fn remove(&mut self, slot: Slot) {
        self.order.remove(slot);
        let Traits { producer, kind, .. } = self.traits[slot];
        self.per_type[kind] -= 1;
        if let Some(count) = self.per_producer.remove(&producer).filter(|&count| count > 1) {
            self.per_producer.insert(producer, count - 1);
        }
    }

    fn expired(&self, now: Time) -> Option<Slot> {
        self.order.lowest().filter(|((expiry, _), _)| *expiry <= now).map(|(_, slot)| slot)
    }

    fn footprint(&self) -> usize {
        self.order.footprint() + self.per_producer.len()
    }
}
