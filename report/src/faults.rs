//! What each fault cost. `docs/faults.md` defines the figures.

use cachenet_engine::telemetry::{Series, Tally};
use cachenet_engine::units::{Duration, Time};
use cachenet_planner::{Change, Degraded, Outcome, timeline};
use cachenet_scenario::Scenario;
use cachenet_scenario::faults::{Fault, FaultKind};

use crate::summary::{DegradedReport, FaultReport, Requests, ratio};

/// The hit ratio is regained at this share of what it was.
const REGAINED: f64 = 0.95;
/// It is judged over at least this many requests, and compared with five times as many before.
const SAMPLE: u64 = 200;
/// A report and a kill may be stamped by different machines.
const CLOCK_SLACK: Duration = Duration::from_millis(50);

pub(crate) fn report(
    scenario: &Scenario,
    outcome: &Outcome,
    faults: &[Fault],
    series: &Series,
) -> Vec<FaultReport> {
    let run = Run { scenario, outcome, faults, series };
    faults.iter().filter(|fault| fault.from <= outcome.end).map(|fault| run.fault(fault)).collect()
}

pub(crate) fn degraded(scenario: &Scenario, outcome: &Outcome) -> Vec<DegradedReport> {
    let row = |(Degraded { to, from, quality }, during): (_, std::ops::Range<Time>)| DegradedReport {
        from: scenario.topology.name(from).to_owned(),
        to: scenario.topology.name(to).to_owned(),
        at_s: during.start.secs(),
        until_s: (during.end < Time::NEVER).then(|| during.end.secs()),
        delay_ms: quality.delay.millis(),
        loss: quality.loss.share(),
    };
    timeline::degradations(&outcome.changes).into_iter().map(row).collect()
}

struct Run<'a> {
    scenario: &'a Scenario,
    outcome: &'a Outcome,
    faults: &'a [Fault],
    series: &'a Series,
}

/// When the planner learnt of a fault, when all nodes routed round it, and when they no longer did.
#[derive(Default)]
struct Reaction {
    detected: Option<Time>,
    converged: Option<Time>,
    restored: Option<Time>,
}

impl Run<'_> {
    fn fault(&self, fault: &Fault) -> FaultReport {
        let reaction = self.reaction(fault);
        let until = Some(fault.until).filter(|&until| until <= self.outcome.end);
        let lasting = until.is_none() && !matches!(fault.kind, FaultKind::Flush(_));
        let since = |start: Time, time: Option<Time>| time.map(|time| (time - start).secs());
        // The row before is counted too, for the requests that were under way.
        let first = self.row(fault.from);
        let last =
            self.row(if lasting { Time::NEVER } else { reaction.restored.or(until).unwrap_or(fault.from) });
        let affected = Requests::from(self.sum(first.saturating_sub(1)..last.saturating_add(1)));
        let before = self.series.rows.iter().take(first.saturating_sub(1)).rev().copied();
        let before = Requests::from(gather(before, 5 * SAMPLE));
        let recovering_from = until.unwrap_or(fault.from);
        FaultReport {
            kind: fault.name().to_owned(),
            target: fault.target(&self.scenario.topology),
            at_s: fault.from.secs(),
            until_s: until.map(Time::secs),
            detect_s: since(fault.from, reaction.detected),
            converge_s: since(fault.from, reaction.converged),
            restore_s: since(fault.until, reaction.restored),
            regain_hit_ratio_s: since(
                recovering_from,
                before.hit_ratio.and_then(|usual| self.regained(recovering_from, usual)),
            ),
            requests_delayed: affected.retried,
            requests_failed: affected.failed,
            latency_ms_before: before.latency_ms_mean,
            latency_ms_during: Requests::from(self.sum(first..last.max(first + 1))).latency_ms_mean,
            unreported_s: self.unreported(fault).map(Duration::secs),
        }
    }

    fn row(&self, time: Time) -> usize {
        ((time - self.scenario.period.start).0 / self.series.width.0.max(1))
            .min(self.series.rows.len() as u64) as usize
    }

    fn sum(&self, rows: std::ops::Range<usize>) -> Tally {
        gather(self.series.rows.iter().take(rows.end).skip(rows.start).copied(), u64::MAX)
    }

    /// The start of the first stretch of rows from `time` on that has nearly the `usual` hit ratio.
    fn regained(&self, time: Time, usual: f64) -> Option<Time> {
        let start_of = |row: usize| self.scenario.period.start + self.series.width.times(row as u64);
        let recovered = |&row: &usize| {
            let stretch = gather(self.series.rows[row..].iter().copied(), SAMPLE);
            start_of(row) >= time
                && stretch.completed >= SAMPLE
                && ratio(stretch.cache, stretch.completed) >= Some(usual * REGAINED)
        };
        (self.row(time)..self.series.rows.len()).find(recovered).map(start_of)
    }

    fn reaction(&self, fault: &Fault) -> Reaction {
        if fault.kind.hits_controller() {
            // A controller that is only frozen or cut off may go on leading, until a later fault.
            let later =
                self.faults.iter().filter(|other| other.kind.hits_controller() && other.from >= fault.until);
            let limit =
                later.map(|other| other.from).min().filter(|_| fault.kind != FaultKind::KillController);
            let own = fault.from..limit.unwrap_or(Time::NEVER);
            let converged = self.outcome.takeovers.iter().copied().find(|time| own.contains(time));
            return Reaction { converged, ..Reaction::default() };
        }
        let directions = fault.directions(&self.scenario.topology);
        let known = |change: &Change| match fault.kind {
            FaultKind::KillOrigin(node) => usize::from(change.outage.origins.contains(&node)),
            _ => {
                let degrades = matches!(fault.kind, FaultKind::Degrade(..));
                let is_known = |&&(a, b): &&(_, _)| {
                    change.outage.links.contains(&(Ord::min(a, b), Ord::max(a, b)))
                        || (degrades && change.outage.quality(a, b).is_some())
                };
                directions.iter().filter(is_known).count()
            }
        };
        let changes = &self.outcome.changes;
        let (earlier, later) =
            changes.split_at(changes.partition_point(|change| change.detected < fault.from));
        let already = earlier.last().map_or(0, known);
        let over = fault.until + self.scenario.control.lease;
        let during = || {
            later.iter().take_while(|change| change.detected < over).filter(|change| known(change) > already)
        };
        let Some(fullest) = during().min_by_key(|change| std::cmp::Reverse(known(change))) else {
            return Reaction::default();
        };
        let cleared = |change: &&Change| {
            change.version > fullest.version && change.detected >= fault.until && known(change) <= already
        };
        Reaction {
            detected: during().next().map(|change| change.detected),
            converged: fullest.converged,
            restored: later.iter().find(cleared).and_then(|change| change.converged),
        }
    }

    fn unreported(&self, fault: &Fault) -> Option<Duration> {
        let FaultKind::Kill(node) = fault.kind else { return None };
        let others =
            || self.faults.iter().filter(|other| other.kind == fault.kind && other.from < fault.from);
        if others().any(|other| other.until > fault.from) {
            return Some(Duration::ZERO);
        }
        let reports = self.outcome.lives.get(node.index())?.iter().map(|life| life.telemetry.time);
        let known =
            reports.filter(|&time| time <= fault.from + CLOCK_SLACK).chain(others().map(|other| other.until));
        Some(fault.from - known.max().unwrap_or(Time::ZERO))
    }
}

/// Adds up rows until they have `enough` completed requests.
fn gather(rows: impl Iterator<Item = Tally>, enough: u64) -> Tally {
    let mut sum = Tally::default();
    for row in rows {
        if sum.completed >= enough {
            break;
        }
        sum = sum + row;
    }
    sum
}
