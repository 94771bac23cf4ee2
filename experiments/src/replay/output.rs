//! What a replay gives and writes.

use std::path::Path;

use cachenet_engine::plugin::Plugins;
use cachenet_engine::units::Capacity;
use cachenet_report::RunFolder;
use cachenet_report::chart::{Chart, Series};
use cachenet_report::files::{self, Table};
use cachenet_scenario::trace::Report;
use serde::Serialize;
use serde_json::{Value, json};

use super::choices::{GivenCapacity, Policy};
use super::play::{Cache, Totals};

/// Capacities that span this factor or more are plotted on a logarithmic axis.
const WIDE_RANGE: u64 = 100;

#[derive(Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
enum Unit {
    Objects,
    Bytes,
}

/// One policy at one capacity.
#[derive(Serialize)]
pub struct Row {
    pub policy: String,
    /// As it was given.
    pub capacity: String,
    /// What that comes to.
    limit: u64,
    unit: Unit,
    pub requests: u64,
    pub hits: u64,
    pub hit_ratio: f64,
    /// `None` if the trace has sizes that cannot be read.
    pub byte_hit_ratio: Option<f64>,
    pub bound: bool,
}

impl Row {
    pub(super) fn new(
        policy: &Policy,
        capacity: &GivenCapacity,
        cache: &Cache,
        totals: Totals,
        sizes_are_sound: bool,
    ) -> Self {
        let hit_ratio = cache.hits as f64 / totals.requests as f64;
        // With no sizes, all objects are alike.
        let by_bytes =
            if totals.bytes == 0 { hit_ratio } else { cache.hit_bytes as f64 / totals.bytes as f64 };
        Self {
            policy: policy.scheme.name.clone(),
            capacity: capacity.text.clone(),
            limit: cache.store.capacity().limit(),
            unit: if matches!(cache.store.capacity(), Capacity::Bytes(_)) {
                Unit::Bytes
            } else {
                Unit::Objects
            },
            requests: totals.requests,
            hits: cache.hits,
            hit_ratio,
            byte_hit_ratio: sizes_are_sound.then_some(by_bytes),
            bound: policy.is_bound,
        }
    }
}

pub struct Outcome {
    /// Those of one policy stand together.
    pub rows: Vec<Row>,
    pub has_sizes: bool,
    pub report: Report,
    pub plugins: Plugins,
}

impl Outcome {
    pub fn as_list(&self) -> Value {
        json!({ "results": self.rows, "trace": self.report.account })
    }

    /// `None` also where the trace has no sizes.
    pub fn byte_hit_ratio(&self, row: &Row) -> Option<f64> {
        row.byte_hit_ratio.filter(|_| self.has_sizes)
    }

    pub fn save(&self, folder: &Path) -> Result<(), files::Error> {
        let mut all = self.as_list();
        all["notices"] = json!([&self.report.notices[..], &self.report.warnings].concat());
        all["plugins"] = RunFolder::describe_plugins(&self.plugins);
        RunFolder::keep_plugins(folder, &self.plugins)?;
        files::write_json(&folder.join("results.json"), &all)?;
        Table::of(&self.rows).write_csv(&folder.join("results.csv"))?;
        for (unit, word) in [(Unit::Objects, "objects"), (Unit::Bytes, "bytes")] {
            let by_requests = self.chart("Hit ratio", unit, |row| Some(row.hit_ratio));
            let by_bytes = self.chart("Byte hit ratio", unit, |row| self.byte_hit_ratio(row));
            for chart in [by_requests, by_bytes].into_iter().flatten() {
                chart.save(folder, &format!("{}-by-{word}", files::slug(&chart.y_label)))?;
            }
        }
        Ok(())
    }

    /// Of the capacities in one unit. `None` if there is nothing to plot.
    fn chart(&self, name: &str, unit: Unit, value: impl Fn(&Row) -> Option<f64>) -> Option<Chart> {
        let is_plotted = |row: &&Row| row.unit == unit && value(row).is_some();
        let limits = || self.rows.iter().filter(is_plotted).map(|row| row.limit);
        let (least, most) = (limits().min()?, limits().max()?);
        let (scale, label) = match unit {
            Unit::Objects => (1, "objects"),
            Unit::Bytes => {
                let units = [(1_000_000_000, "GB"), (1_000_000, "MB"), (1000, "KB")];
                units.into_iter().find(|(scale, _)| least >= *scale).unwrap_or((1, "bytes"))
            }
        };
        let series = |rows: &[Row]| {
            let mut plotted: Vec<&Row> = rows.iter().filter(is_plotted).collect();
            plotted.sort_by_key(|row| row.limit);
            let name = format!("{}{}", rows[0].policy, if rows[0].bound { " (a bound)" } else { "" });
            Series::plain(&name, plotted.into_iter().map(|row| (row.limit as f64 / scale as f64, value(row))))
        };
        Some(Chart {
            title: format!("{name} against capacity"),
            x_label: format!("Capacity, {label}"),
            y_label: name.to_owned(),
            series: self.rows.chunk_by(|a, b| a.policy == b.policy).map(series).collect(),
            logarithmic_x: least > 0 && most / least >= WIDE_RANGE,
            ..Chart::default()
        })
    }
}
