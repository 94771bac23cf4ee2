//! Brings into the processor's cache what an event is going to read. It changes nothing.

use std::mem::offset_of;

use super::Node;
use crate::faces::Faces;
use crate::forwarder::Forwarder;
use crate::ids::{FaceId, Token};
use crate::memory::{prefetch, prefetch_start};
use crate::name::TableHash;
use crate::packet::Packet;

/// What will soon happen at a node, as far as a driver can guess.
#[derive(Clone, Copy)]
pub enum Expected {
    Interest(FaceId, TableHash),
    Data(Token, TableHash),
    /// A client's request is due.
    Request,
    /// A timeout or a sweep, which seldom finds anything to do.
    Timeout,
}

impl Expected {
    #[inline]
    pub fn of(face: FaceId, packet: &Packet) -> Self {
        match packet {
            Packet::Interest(interest) => Self::Interest(face, interest.name.table_hash()),
            Packet::Data(data) => Self::Data(data.token, data.name.table_hash()),
            _ => Self::Timeout,
        }
    }
}

/// Each step reads only what the one before it has brought, so none waits for the memory.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum PrefetchStep {
    /// The node's own fields.
    Fields,
    /// What those point to.
    Tables,
    /// The rows of those tables.
    Rows,
    /// The object that a Data will evict.
    Victim,
    VictimsBucket,
}

impl PrefetchStep {
    pub const ALL: [Self; 5] = [Self::Fields, Self::Tables, Self::Rows, Self::Victim, Self::VictimsBucket];
}

impl Node {
    /// False if no further step is needed. A request becomes its Interest, once its name is guessed.
    #[inline(always)]
    pub fn prefetch(&self, step: PrefetchStep, expected: &mut Expected) -> bool {
        let (forwarder, store) = (&self.forwarder, self.forwarder.cache.store());
        let consumer = &forwarder.faces.consumer;
        match (step, *expected) {
            (PrefetchStep::Fields, Expected::Timeout) => {
                self.env.prefetch_timers();
                prefetch(&forwarder.pit);
                prefetch_start(consumer, 1);
                return false;
            }
            (PrefetchStep::Fields, _) => {
                self.env.prefetch();
                prefetch_start(forwarder, offset_of!(Forwarder, faces) + Faces::HOT_BYTES);
                if let Expected::Request = *expected {
                    consumer.prefetch_fields();
                }
            }
            (PrefetchStep::Tables, Expected::Data(token, hash)) => {
                forwarder.pit.prefetch_entry(token);
                store.prefetch_tables(Some(hash));
            }
            (PrefetchStep::Tables, _) => {
                forwarder.pit.prefetch_vacancy();
                forwarder.faces.prefetch_link(forwarder.fib.common_face());
                if let Expected::Interest(face, hash) = *expected {
                    forwarder.faces.prefetch_link(face);
                    store.prefetch_tables(Some(hash));
                } else {
                    store.prefetch_tables(None);
                    consumer.prefetch_tables();
                }
            }
            (PrefetchStep::Rows | PrefetchStep::Victim, Expected::Interest(_, hash)) => {
                store.prefetch_rows(Some(hash));
                return false;
            }
            (PrefetchStep::Rows, Expected::Request) => {
                let Some(hash) = consumer.guess_hash(&self.env.catalog) else { return false };
                store.prefetch_tables(Some(hash));
                *expected = Expected::Interest(FaceId::default(), hash);
            }
            (PrefetchStep::Rows, _) => store.prefetch_rows(None),
            (PrefetchStep::Victim, _) => store.prefetch_victim(),
            (PrefetchStep::VictimsBucket, _) => {
                store.prefetch_victims_bucket();
                return false;
            }
        }
        true
    }
}
