//! A read-only view of a run while it lasts.

use cachenet_engine::units::Time;
use cachenet_planner::Outcome;
use cachenet_proto::v1;
use cachenet_scenario::faults::Fault;
use tokio::sync::{mpsc, oneshot, watch};

use crate::leader::LeaderEvent;
use crate::record::Results;

/// Clones look at the same controller.
#[derive(Clone, Default)]
pub struct Observer(pub(crate) watch::Sender<Option<mpsc::Sender<LeaderEvent>>>);

pub struct Snapshot {
    pub status: v1::StatusResponse,
    pub faults: Vec<Fault>,
    pub(crate) results: Results,
    pub(crate) lives: Vec<v1::Life>,
}

impl Observer {
    /// `None` while this controller does not lead.
    pub async fn snapshot(&self, with_spans: bool) -> Option<Snapshot> {
        let (leader, (reply, answer)) = (self.0.borrow().clone()?, oneshot::channel());
        leader.send(LeaderEvent::Snapshot(with_spans, reply)).await.ok()?;
        answer.await.ok()
    }
}

impl Snapshot {
    /// The run as if it had ended now. This takes time, which the leader's thread cannot spare.
    pub fn so_far(self) -> (v1::StatusResponse, Vec<Fault>, Outcome) {
        let Self { status, mut faults, results, lives } = self;
        let mut outcome = results.with(lives).unwrap_or_default();
        if status.phase() <= v1::Phase::Running {
            outcome.end = Time(status.now);
        }
        for (lives, node) in outcome.lives.iter_mut().zip(&status.nodes) {
            if let Some(life) = lives.last_mut() {
                life.survived |= node.alive;
            }
        }
        faults.retain(|fault| fault.from <= outcome.end);
        (status, faults, outcome)
    }
}
