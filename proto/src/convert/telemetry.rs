//! Telemetry.

use cachenet_engine::ids::{ClassId, CollectionId};
use cachenet_engine::telemetry::{
    DropReason, Histogram, History, LinkCounters, Mark, NodeCounters, Requests, Series, StrategyNote,
    StrategyStats, Tally, Telemetry,
};
use cachenet_engine::units::{Duration, Size, Time};

use crate::v1;

/// Both ways, for a message whose fields are plain numbers or numbers with a unit.
macro_rules! counters {
    ($name:ident { $($plain:ident),* ; $($wrapped:ident: $unit:ident),* }) => {
        impl From<$name> for v1::$name {
            fn from(from: $name) -> Self {
                Self { $($plain: from.$plain,)* $($wrapped: from.$wrapped.0,)* }
            }
        }

        impl From<v1::$name> for $name {
            fn from(from: v1::$name) -> Self {
                Self { $($plain: from.$plain,)* $($wrapped: $unit(from.$wrapped),)* }
            }
        }
    };
}

counters!(Tally {
    issued, completed, failed, corrupt, retried, cache, aggregated, origin, hops, outdated;
    bytes: Size, cache_bytes: Size, latency: Duration
});
counters!(NodeCounters {
    interests, retransmissions, hits, misses, aggregated, late_joins, origin_served, insertions, evictions, used,
    repairs;
    prefetched: Size
});
counters!(LinkCounters { packets, lost, dropped; bytes: Size, content_bytes: Size, overhead_bytes: Size, busy: Duration });

impl From<&Histogram> for v1::Histogram {
    fn from(histogram: &Histogram) -> Self {
        let (values, counts) = histogram.buckets().map(|(value, count)| (value.0, count)).unzip();
        Self { values, counts, sum: histogram.sum().0, max: histogram.max().0 }
    }
}

impl From<v1::Histogram> for Histogram {
    fn from(v1::Histogram { values, counts, sum, max }: v1::Histogram) -> Self {
        Self::from_parts(values.into_iter().map(Duration).zip(counts), Duration(sum), Duration(max))
    }
}

impl From<&Mark> for v1::Mark {
    fn from(Mark { hits, misses, sent }: &Mark) -> Self {
        Self { hits: *hits, misses: *misses, sent: sent.iter().map(|bytes| bytes.0).collect() }
    }
}

impl From<v1::Mark> for Mark {
    fn from(v1::Mark { hits, misses, sent }: v1::Mark) -> Self {
        Self { hits, misses, sent: sent.into_iter().map(Size).collect() }
    }
}

impl From<&Telemetry> for v1::Telemetry {
    fn from(telemetry: &Telemetry) -> Self {
        let Telemetry { requests, strategy_stats, .. } = telemetry;
        let event = |it: &StrategyNote| v1::Event {
            time: it.time.0,
            what: it.what.to_string(),
            subject: it.subject.clone(),
            value: it.value,
        };
        Self {
            time: telemetry.time.0,
            node: Some(telemetry.node.into()),
            drops: telemetry.drops.iter().map(|(reason, &count)| (reason.name().to_owned(), count)).collect(),
            links: telemetry.links.iter().map(|&link| link.into()).collect(),
            classes: requests.classes.iter().map(|(id, &tally)| (id.0, tally.into())).collect(),
            collections: requests.collections.iter().map(|(id, &tally)| (id.0, tally.into())).collect(),
            rank_bands: requests.rank_bands.iter().map(|(&band, &tally)| (band, tally.into())).collect(),
            window_width: requests.windows.width.0,
            windows: requests.windows.rows.iter().map(|&row| row.into()).collect(),
            latency: Some((&requests.latency).into()),
            interrupted: Some(requests.interrupted.into()),
            undisturbed: Some(requests.undisturbed.into()),
            mark_step: telemetry.history.step.0,
            marks: telemetry.history.marks.iter().map(Into::into).collect(),
            scheme_counters: strategy_stats
                .counters
                .iter()
                .map(|(name, &count)| (name.to_string(), count))
                .collect(),
            scheme_timings: strategy_stats
                .timings
                .iter()
                .map(|(name, timing)| (name.to_string(), timing.into()))
                .collect(),
            scheme_events: strategy_stats.events.iter().map(event).collect(),
            contents: telemetry.contents.iter().map(Into::into).collect(),
            finished: telemetry.finished.map(|time| time.0),
            issued: telemetry.issued.iter().map(|(id, &count)| (id.0, count)).collect(),
            pending: telemetry.pending,
            controller_bytes: telemetry.controller_bytes.0,
            spans_recorded: telemetry.spans_recorded,
            spans_unexported: telemetry.spans_unexported,
            lateness: Some((&telemetry.lateness).into()),
        }
    }
}

impl From<v1::Telemetry> for Telemetry {
    fn from(wire: v1::Telemetry) -> Self {
        let event = |it: v1::Event| StrategyNote {
            time: Time(it.time),
            what: it.what.into(),
            subject: it.subject,
            value: it.value,
        };
        Self {
            time: Time(wire.time),
            node: wire.node.unwrap_or_default().into(),
            drops: DropReason::ALL
                .iter()
                .filter_map(|&reason| Some((reason, *wire.drops.get(reason.name())?)))
                .collect(),
            links: wire.links.into_iter().map(Into::into).collect(),
            requests: Requests {
                classes: wire.classes.into_iter().map(|(id, tally)| (ClassId(id), tally.into())).collect(),
                collections: wire
                    .collections
                    .into_iter()
                    .map(|(id, tally)| (CollectionId(id), tally.into()))
                    .collect(),
                rank_bands: wire.rank_bands.into_iter().map(|(band, tally)| (band, tally.into())).collect(),
                windows: Series {
                    width: Duration(wire.window_width),
                    rows: wire.windows.into_iter().map(Into::into).collect(),
                },
                latency: wire.latency.unwrap_or_default().into(),
                interrupted: wire.interrupted.unwrap_or_default().into(),
                undisturbed: wire.undisturbed.unwrap_or_default().into(),
            },
            history: History {
                step: Duration(wire.mark_step),
                marks: wire.marks.into_iter().map(Into::into).collect(),
            },
            strategy_stats: StrategyStats {
                counters: wire
                    .scheme_counters
                    .into_iter()
                    .map(|(name, count)| (name.into(), count))
                    .collect(),
                timings: wire
                    .scheme_timings
                    .into_iter()
                    .map(|(name, timing)| (name.into(), timing.into()))
                    .collect(),
                events: wire.scheme_events.into_iter().map(event).collect(),
            },
            contents: wire.contents.into_iter().map(Into::into).collect(),
            finished: wire.finished.map(Time),
            issued: wire.issued.into_iter().map(|(id, count)| (ClassId(id), count)).collect(),
            pending: wire.pending,
            controller_bytes: Size(wire.controller_bytes),
            spans_recorded: wire.spans_recorded,
            spans_unexported: wire.spans_unexported,
            lateness: wire.lateness.unwrap_or_default().into(),
        }
    }
}
