//! The schema against the reader.

use std::collections::BTreeSet;

use serde_json::Value;

use crate::document::{ALLOWED, Source};
use crate::sweep::SweepFile;

/// It has each kind of table that the reader knows.
const EVERYTHING: &str = r#"
    duration = "10s"
    tracing = {}
    rankings.churn.g = 0.1
    nodes.0 = {}
    origins = [{ at = { among = "0" } }]
    gateways = [{ at = "0" }]
    faults = [{ kind = "kill", node = "1", at = "1s" }]
    mobility = [
        { name = "u", link = {}, walk = { cells = "all", stay = "1s" } },
        { name = "v", schedule = [{ at = "0s", to = "1" }] },
    ]
    clients = [
        { at = "1", interval = "1s", outliers = { share = 0.1, gap = "2s" }, drift.every = "1s", changes = [{ at = "1s" }] },
        { at = "1", rate = 1, popularity.bands = [{ ranks = 1, share = 1 }] },
        { at = "1", rate = 1, shot_noise = { arrivals = 1, life = "1s" } },
        { at = "1", trace = "../tests/inputs/vhost.log", trace_options = {} },
    ]
    [topology]
    extra_links = [{ a = "0", b = "new" }]
    [catalog]
    objects = 10
    categories = [{ name = "c", size = { kind = "uniform", min = 1, max = 2 } }]
"#;

fn tables(schema: &Value, found: &mut Vec<BTreeSet<String>>) {
    found.extend(schema["properties"].as_object().map(|keys| keys.keys().cloned().collect()));
    schema.as_object().into_iter().flat_map(|fields| fields.values()).for_each(|inner| tables(inner, found));
}

#[test]
fn the_schema_has_the_keys_of_the_reader_and_no_others() {
    let schemes = cachenet_schemes::BUILT_IN;
    let ready = schemes
        .policy_names()
        .into_iter()
        .chain(schemes.strategy_names())
        .map(|name| format!("caching.{name}={{}}"));
    let ready = Vec::from_iter(ready.map(|text| crate::Override::parse("", &text).unwrap()));
    for (kind, keys) in crate::read::SHAPES {
        let values = String::from_iter(
            keys.iter().map(|key| format!(", {key} = {}", if *key == "nodes" { 5 } else { 2 })),
        );
        let text = EVERYTHING
            .replace("[topology]", &format!("[topology]\ngenerate = {{ kind = '{kind}'{values} }}"));
        // Some shapes name their nodes otherwise, and fail later.
        let loaded = crate::load(&Source::text(kind, &text), &ready, schemes);
        assert!(kind != "path" || loaded.is_ok(), "{}", loaded.unwrap_err());
    }
    SweepFile::read(&Source::text("", "scenario = 'demo'")).unwrap();

    let (allowed, mut described) = (ALLOWED.take(), Vec::new());
    tables(&super::schema(schemes), &mut described);
    for keys in &allowed {
        assert!(described.iter().any(|table| keys.is_subset(table)), "no table of the schema has {keys:?}");
    }
    for table in &described {
        let covered =
            BTreeSet::from_iter(allowed.iter().filter(|keys| keys.is_subset(table)).flatten().cloned());
        assert_eq!(covered, *table);
    }
}
