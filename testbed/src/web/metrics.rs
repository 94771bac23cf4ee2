//! `/metrics`, in Prometheus's text format. `docs/observing.md` lists them.

use std::collections::BTreeMap;

use cachenet_controller::Snapshot;
use cachenet_engine::ids::NodeId;
use cachenet_engine::telemetry::{DropReason, Histogram, Telemetry};
use cachenet_engine::units::{Duration, Time};
use cachenet_planner::Life;
use cachenet_proto::v1;
use cachenet_scenario::Scenario;
use prometheus::TextEncoder;
use prometheus::proto::{self, Bucket, Counter, Gauge, LabelPair, Metric, MetricFamily, MetricType};

/// The upper ends of a histogram's buckets, in microseconds.
const BOUNDS: [u64; 17] = [
    100, 200, 500, 1_000, 2_000, 5_000, 10_000, 20_000, 50_000, 100_000, 200_000, 500_000, 1_000_000,
    2_000_000, 5_000_000, 10_000_000, 30_000_000,
];

type Labels<'a> = &'a [(&'a str, &'a str)];

#[derive(Default)]
struct Families(BTreeMap<&'static str, MetricFamily>);

impl Families {
    fn push(&mut self, name: &'static str, help: &str, kind: MetricType, metric: Metric) {
        let family = self.0.entry(name).or_insert_with(|| {
            let mut family = MetricFamily::default();
            family.set_name(format!("cachenet_{name}"));
            family.set_help(help.to_owned());
            family.set_field_type(kind);
            family
        });
        family.mut_metric().push(metric);
    }

    /// A name that ends in `_total` is a counter's, and any other a gauge's.
    fn add(&mut self, name: &'static str, help: &str, labels: Labels<'_>, value: f64) {
        let label = |(name, value): &(&str, &str)| {
            let mut pair = LabelPair::default();
            pair.set_name(name.to_string());
            pair.set_value(value.to_string());
            pair
        };
        let mut metric = Metric::from_label(labels.iter().map(label).collect());
        let (mut counter, mut gauge) = (Counter::default(), Gauge::default());
        counter.set_value(value);
        gauge.set_value(value);
        metric.set_counter(counter);
        metric.set_gauge(gauge);
        self.push(
            name,
            help,
            if name.ends_with("_total") { MetricType::COUNTER } else { MetricType::GAUGE },
            metric,
        );
    }

    fn add_histogram<'a>(
        &mut self,
        name: &'static str,
        help: &str,
        parts: impl Iterator<Item = &'a Histogram>,
    ) {
        let (mut counts, mut count, mut sum) = ([0; BOUNDS.len()], 0, Duration::ZERO);
        for part in parts {
            (count, sum) = (count + part.count(), sum + part.sum());
            for (value, times) in part.buckets() {
                let first = BOUNDS.partition_point(|micros| micros * 1000 < value.0);
                counts[first..].iter_mut().for_each(|count| *count += times);
            }
        }
        let bucket = |(micros, count): (u64, u64)| {
            let mut bucket = Bucket::default();
            bucket.set_upper_bound(micros as f64 / 1e6);
            bucket.set_cumulative_count(count);
            bucket
        };
        let (mut histogram, mut metric) = (proto::Histogram::default(), Metric::default());
        histogram.set_bucket(BOUNDS.into_iter().zip(counts).map(bucket).collect());
        histogram.set_sample_count(count);
        histogram.set_sample_sum(sum.secs());
        metric.set_histogram(histogram);
        self.push(name, help, MetricType::HISTOGRAM, metric);
    }

    fn add_node(&mut self, scenario: &Scenario, id: NodeId, status: &v1::NodeStatus, lives: &[Life]) {
        let node = ("node", status.name.as_str());
        let sum = |count: &dyn Fn(&Telemetry) -> u64| {
            lives.iter().map(|life| count(&life.telemetry)).sum::<u64>() as f64
        };
        type Count = fn(&Telemetry) -> u64;
        let counters: [(&str, &str, Count); 12] = [
            ("requests_issued_total", "Requests of the node's clients.", |it| it.requests.total().issued),
            ("requests_failed_total", "Requests that got no answer, or a wrong one.", |it| {
                it.requests.total().failed
            }),
            ("requests_retried_total", "Requests that were sent more than once.", |it| {
                it.requests.total().retried
            }),
            ("delivered_bytes_total", "Content that the node's clients got.", |it| {
                it.requests.total().bytes.0
            }),
            ("interests_total", "Interests that came to the node.", |it| it.node.interests),
            ("interests_aggregated_total", "Interests that joined a pending one.", |it| it.node.aggregated),
            ("origin_answers_total", "Interests that the node's origin answered.", |it| {
                it.node.origin_served
            }),
            ("cache_hits_total", "Lookups that found their object.", |it| it.node.hits),
            ("cache_misses_total", "Lookups that did not.", |it| it.node.misses),
            ("cache_evictions_total", "Objects that made room for others.", |it| it.node.evictions),
            ("spans_recorded_total", "Spans of sampled requests.", |it| it.spans_recorded),
            ("spans_unexported_total", "Spans that did not reach the collector.", |it| it.spans_unexported),
        ];
        counters.into_iter().for_each(|(name, help, count)| self.add(name, help, &[node], sum(&count)));
        let sources: [(&str, Count); 3] = [
            ("cache", |it| it.requests.total().cache),
            ("aggregated", |it| it.requests.total().aggregated),
            ("origin", |it| it.requests.total().origin),
        ];
        for (source, count) in sources {
            self.add(
                "requests_completed_total",
                "Requests by what answered them.",
                &[node, ("source", source)],
                sum(&count),
            );
        }
        for reason in DropReason::ALL
            .iter()
            .filter(|reason| lives.iter().any(|life| life.telemetry.drops.contains_key(reason)))
        {
            let count = sum(&|it| it.drops.get(reason).copied().unwrap_or(0));
            self.add(
                "drops_total",
                "Packets and requests that were given up.",
                &[node, ("reason", reason.name())],
                count,
            );
        }

        let current = lives.last().filter(|life| life.survived).map(|life| &life.telemetry);
        self.add("node_up", "Whether the controller hears the node.", &[node], f64::from(status.heard));
        self.add(
            "node_starts_total",
            "How often the node's process has started.",
            &[node],
            status.starts.into(),
        );
        self.add(
            "node_pending",
            "PIT entries, requests and exchanges under way.",
            &[node],
            current.map_or(0, |it| it.pending) as f64,
        );
        if scenario.has_cache(id) {
            let used = current.map_or(0, |it| it.node.used) as f64
                / scenario.caches[id.index()].capacity.limit() as f64;
            self.add("cache_used_ratio", "How full the cache is.", &[node], used);
        }
        for (face, (peer, _)) in scenario.topology.faces(id).enumerate() {
            let link = lives
                .iter()
                .filter_map(|life| life.telemetry.links.get(face).copied())
                .reduce(std::ops::Add::add);
            let (link, ends) =
                (link.unwrap_or_default(), [("from", node.1), ("to", scenario.topology.name(peer))]);
            self.add("link_bytes_total", "Bytes sent on a link.", &ends, link.bytes.0 as f64);
            self.add(
                "link_busy_seconds_total",
                "Scenario time that a link spent sending.",
                &ends,
                link.busy.secs(),
            );
            self.add(
                "link_lost_packets_total",
                "Packets lost on a link or refused by its queue.",
                &ends,
                (link.lost + link.dropped) as f64,
            );
        }
    }
}

/// A standby has only the first, so that sums over all controllers count nothing twice.
pub(super) fn render(scenario: &Scenario, snapshot: Option<Snapshot>) -> String {
    let mut families = Families::default();
    families.add("controller_leading", "Whether this controller leads.", &[], f64::from(snapshot.is_some()));
    if let Some((status, faults, outcome)) = snapshot.map(Snapshot::so_far) {
        let now = Time(status.now);
        families.add("run_phase", "The run's phase, as a label.", &[("phase", &status.phase().word())], 1.0);
        families.add("run_time_seconds", "Scenario time.", &[], now.secs());
        families.add("plan_version", "Rises with each new plan.", &[], status.plan_version as f64);
        families.add("links_down", "Links that the plan goes round.", &[], status.links_down.len() as f64);
        families.add(
            "faults_active",
            "Injected faults in force.",
            &[],
            faults.iter().filter(|it| it.lasts(now)).count() as f64,
        );
        let reports = || outcome.lives.iter().flatten().map(|life| &life.telemetry);
        families.add_histogram(
            "request_latency_seconds",
            "Of completed requests.",
            reports().map(|it| &it.requests.latency),
        );
        families.add_histogram(
            "lateness_seconds",
            "How late packets and requests were handled.",
            reports().map(|it| &it.lateness),
        );
        for ((id, node), lives) in scenario.topology.nodes().zip(&status.nodes).zip(&outcome.lives) {
            families.add_node(scenario, id, node, lives);
        }
    }
    // It fails only for a family with no name or no metric, and there is none such.
    TextEncoder::new().encode_to_string(&families.0.into_values().collect::<Vec<_>>()).unwrap_or_default()
}
