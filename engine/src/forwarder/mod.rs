//! The forwarder: a content store, a PIT, a FIB and faces. Each stage of its pipelines is named for the
//! event that it handles.

mod cache;
mod data;
mod diversion;
mod fib;
mod index;
mod interest;
mod matching;
mod message;
mod ndn;
mod ndn_fib;
mod outside;
mod pit;
mod repair;

pub(crate) use self::cache::Cache;
pub(crate) use self::fib::Fib;
pub(crate) use self::ndn::Seen;
pub(crate) use self::pit::{Downstream, Pit};
pub(crate) use self::repair::Repair;
use crate::env::Env;
use crate::faces::{Faces, Sink};
use crate::ids::Token;
use crate::name::Name;
use crate::transfers::{Streaming, Transfers};

/// Which cache nearest to this node holds `name`? Answered with
/// [`Node::answer_oracle`](crate::Node::answer_oracle).
#[derive(Debug)]
pub struct OracleQuery {
    pub ticket: Token,
    pub name: Name,
}

#[repr(C)]
pub(crate) struct Forwarder {
    pub(crate) fib: Fib,
    pub(crate) pit: Pit,
    pub(crate) cache: Cache,
    pub(crate) faces: Faces,
    pub(crate) transfers: Box<Transfers>,
    pub(crate) oracle_queries: Vec<OracleQuery>,
    pub(crate) multicasts: Box<Seen>,
    /// Only under `routing.repair`.
    pub(crate) repair: Option<Box<Repair>>,
}

impl Forwarder {
    /// The transfers, with the tables that they work on.
    pub(crate) fn streaming<'a>(&'a mut self, env: &'a mut Env, sink: &'a mut dyn Sink) -> Streaming<'a> {
        Streaming { transfers: &mut self.transfers, pit: &mut self.pit, faces: &mut self.faces, env, sink }
    }

    /// Tells the strategy of its fetches that have ended.
    pub(crate) fn report_fetches(&mut self, env: &mut Env) {
        while let Some(fetch) = self.faces.consumer.take_ended_fetch() {
            self.cache.call_because(env, &self.fib, fetch.cause, |strategy, cx| {
                strategy.on_fetched(cx, &fetch.name, fetch.object)
            });
        }
    }
}
