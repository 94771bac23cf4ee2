//! Writes to the store beside the leader's loop, so that a slow store delays no heartbeat.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::rc::Rc;
use std::time::Duration;

use tokio::sync::{Notify, mpsc};

use crate::leader::Event;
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
    /// For the leader, once the write is safe.
    then: Vec<Event>,
}

/// Holds at most one job for each key, which bounds it.
#[derive(Clone, Default)]
pub(crate) struct Keeper(Rc<(RefCell<VecDeque<Job>>, Notify)>);

impl Keeper {
    /// A write that the leader waits for goes ahead of those that it does not wait for.
    pub(crate) fn submit(&self, key: String, write: Write, then: Option<Event>) {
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

    /// Returns only with the error that ends the term.
    pub(crate) async fn work(self, term: &impl Term, events: mpsc::Sender<Event>) -> Error {
        loop {
            let next = self.0.0.borrow_mut().pop_front();
            let Some(job) = next else {
                self.0.1.notified().await;
                continue;
            };
            loop {
                let result = match &job.write {
                    Write::Entry(value) => term.write(&job.key, value.clone()).await,
                    Write::Member(value, ttl) => term.renew_member(&job.key, value.clone(), *ttl).await,
                    Write::Clear => term.clear().await,
                };
                match result {
                    Ok(()) => break,
                    // One that nobody waits for must not hold up a plan, even if it can never succeed.
                    Err(Error::Unavailable(cause)) if job.then.is_empty() => {
                        break tracing::warn!("could not store {}: {cause}", job.key);
                    }
                    Err(Error::Unavailable(_)) => tokio::time::sleep(RETRY).await,
                    Err(error) => return error,
                }
            }
            for event in job.then {
                events.send(event).await.ok();
            }
            // The embedded store never waits, and must still let the leader have its turn.
            tokio::task::yield_now().await;
        }
    }
}
