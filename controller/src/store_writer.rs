//! Writes to the store beside the leader's loop, so that a slow store delays no heartbeat and no plan.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use tokio::sync::{Notify, mpsc};

use crate::leader::LeaderEvent;
use crate::store::{Error, Term};

const RETRY: Duration = Duration::from_millis(100);

pub(crate) enum Write {
    Entry(Vec<u8>),
    Member(Vec<u8>, Duration),
    Clear,
}

struct Job {
    key: String,
    write: Write,
    /// For the leader, once the write is done with.
    then: Vec<LeaderEvent>,
}

/// Holds at most one job for each key, which bounds it.
#[derive(Clone, Default)]
pub(crate) struct StoreWriter(Rc<(RefCell<VecDeque<Job>>, Notify)>);

impl StoreWriter {
    /// A write that the leader waits for goes ahead of those that it does not wait for.
    pub(crate) fn submit(&self, key: String, write: Write, then: Option<LeaderEvent>) {
        let mut jobs = self.0.0.borrow_mut();
        let mut job = Job { key, write, then: then.into_iter().collect() };
        if let Some(position) = jobs.iter().position(|earlier| earlier.key == job.key) {
            job.then.splice(..0, std::mem::take(&mut jobs[position].then));
            if job.then.is_empty() {
                jobs[position] = job;
                return;
            }
            jobs.remove(position);
        }
        if matches!(job.write, Write::Clear) {
            jobs.clear();
        }
        let position = if job.then.is_empty() {
            jobs.len()
        } else {
            jobs.partition_point(|earlier| !earlier.then.is_empty())
        };
        jobs.insert(position, job);
        self.0.1.notify_one();
    }

    /// It waits behind the others, so that one which never succeeds holds up none of them.
    fn retry(&self, mut job: Job) {
        let mut jobs = self.0.0.borrow_mut();
        match jobs.iter_mut().find(|later| later.key == job.key || matches!(later.write, Write::Clear)) {
            Some(later) => later.then.splice(..0, std::mem::take(&mut job.then)).for_each(drop),
            None if job.then.is_empty() => jobs.push_back(job),
            None => {
                let position = jobs.partition_point(|earlier| !earlier.then.is_empty());
                jobs.insert(position, job);
            }
        }
    }

    /// Returns only with the error that ends the term.
    pub(crate) async fn work(self, term: &impl Term, events: mpsc::Sender<LeaderEvent>) -> Error {
        let mut complained = false;
        loop {
            let next = self.0.0.borrow_mut().pop_front();
            let Some(mut job) = next else {
                self.0.1.notified().await;
                continue;
            };
            let result = match &job.write {
                Write::Entry(value) => term.write(&job.key, value).await,
                Write::Member(value, ttl) => term.renew_member(&job.key, value, *ttl).await,
                Write::Clear => term.clear().await,
            };
            match result {
                Ok(()) => complained = false,
                Err(Error::Unavailable(cause)) => {
                    if !std::mem::replace(&mut complained, true) {
                        tracing::warn!("cannot store {} yet: {cause}", job.key);
                    }
                    self.retry(job);
                    tokio::time::sleep(RETRY).await;
                    continue;
                }
                // The run can do without, for as long as this controller lives.
                Err(Error::Refused(cause)) => job.then.insert(0, LeaderEvent::Refused(cause)),
                Err(error) => return error,
            }
            for event in job.then {
                events.send(event).await.ok();
            }
            // The embedded store never waits, and must still let the leader have its turn.
            tokio::task::yield_now().await;
        }
    }
}
