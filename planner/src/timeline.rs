//! The run's own trace: its faults, its changes of plan and of leader, its degraded links and its handovers.

use std::collections::BTreeMap;
use std::ops::Range;

use cachenet_engine::rng::mix;
use cachenet_engine::trace::{Detail, Span, SpanId, SpanRef, TraceId};
use cachenet_engine::units::Time;
use cachenet_scenario::Scenario;
use cachenet_scenario::faults::{Fault, FaultKind};
use cachenet_scenario::mobility::Handover;

use crate::{Change, Degraded};

pub const TRACE: TraceId = TraceId(1);
/// Only the first so many have a span.
const MAX_HANDOVERS: u64 = 2000;

/// Each measurement that plans took for a link, from when it was reported until another was.
pub fn degradations(changes: &[Change]) -> Vec<(Degraded, Range<Time>)> {
    let (mut all, mut open) = (Vec::<(Degraded, Range<Time>)>::new(), BTreeMap::<_, usize>::new());
    for Change { detected, outage, .. } in changes {
        for (_, position) in open.extract_if(.., |known, _| outage.degraded.binary_search(known).is_err()) {
            all[position].1.end = *detected;
        }
        for &degraded in &outage.degraded {
            open.entry(degraded).or_insert_with(|| {
                all.push((degraded, *detected..Time::NEVER));
                all.len() - 1
            });
        }
    }
    all
}

/// What has happened until `end`. Whatever is not over by then ends there.
pub fn spans(
    scenario: &Scenario,
    faults: &[Fault],
    changes: &[Change],
    takeovers: &[Time],
    end: Time,
) -> Vec<Span> {
    let (root, topology) = (TRACE.root(), &scenario.topology);
    let run = Span {
        id: root,
        parent: None,
        link: None,
        node: "controller".into(),
        start: Time::ZERO,
        end,
        detail: Detail::Run,
    };
    // An id follows from the kind and the number, so a span keeps it however often this is called.
    let child = |kind: u64, number: u64, start: Time, until: Time, detail: Detail| Span {
        id: SpanRef { span: SpanId(mix(kind << 56 | number)), ..root },
        parent: Some(root.span),
        start,
        end: until.min(end).max(start),
        detail,
        ..run.clone()
    };
    let faults = (0..).zip(faults).map(|(number, fault)| {
        let until = if matches!(fault.kind, FaultKind::Flush(_)) { fault.from } else { fault.until };
        let detail = Detail::Fault { fault: fault.name().to_owned(), target: fault.target(topology) };
        child(1, number, fault.from, until, detail)
    });
    let plans = changes.iter().map(|Change { version, detected, converged, outage }| {
        let (links_down, origins_down) = (outage.links.len() as u64, outage.origins.len() as u64);
        let detail = Detail::Plan { version: *version, links_down, origins_down };
        child(2, *version, *detected, converged.unwrap_or(Time::NEVER), detail)
    });
    let takeovers =
        (0..).zip(takeovers).map(|(number, &time)| child(3, number, time, time, Detail::Takeover));
    let degraded =
        (0..).zip(degradations(changes)).map(|(number, (Degraded { to, from, quality }, during))| {
            let [from, to] = [from, to].map(|node| topology.name(node).to_owned());
            let detail = Detail::Degraded { from, to, delay_ns: quality.delay, loss_ppm: quality.loss };
            child(4, number, during.start, during.end, detail)
        });
    let handovers = (0..MAX_HANDOVERS).zip(scenario.mobility.handovers(end)).map(|(number, handover)| {
        let (Handover { mover, from, to, left, arrived }, name) =
            (handover, |node| topology.name(node).into());
        child(
            5,
            number,
            left,
            arrived,
            Detail::Handover { mover: name(mover), from: from.map(name), to: name(to) },
        )
    });
    faults
        .chain(handovers)
        .chain(plans)
        .chain(takeovers)
        .chain(degraded)
        .filter(|span| span.start <= end)
        .chain([run.clone()])
        .collect()
}
