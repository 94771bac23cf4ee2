//! Random steps on one cache, and the shortest of them that show a fault.

use std::collections::BTreeMap;
use std::fmt;

use anyhow::{Result, ensure};
use cachenet_engine::content::Object;
use cachenet_engine::name::Name;
use cachenet_engine::rng::Rng;
use cachenet_engine::store::{Moment, Store};
use cachenet_engine::units::{Duration, Size, Time};

use super::{Subject, guarded};

const CASES: u64 = 100;
const MAX_STEPS: u64 = 300;

pub(super) fn name(object: u64) -> Name {
    Name::text(format!("/p{}/{object}.{}", object % 3, ["mp4", "txt"][object as usize % 2]))
}

fn size(object: u64) -> Size {
    Size(1 + object * 7 % 20)
}

/// Looks an object up and stores it on a miss. True for a hit.
pub(super) fn request(store: &mut Store, name: &Name, size: Size, now: Time) -> bool {
    let moment = Moment { now, next_use: name.fingerprint() ^ now.0 };
    let hit = store.lookup(name, moment).is_some();
    if !hit {
        store.insert(name, Object::generated(size), moment);
    }
    hit
}

#[derive(Clone, Copy)]
enum Step {
    Request(u64),
    Remove(u64),
    Pin(u64),
    Unpin(u64),
    Wait(Duration),
    Flush,
}

impl Step {
    fn draw(rng: &mut Rng) -> Self {
        match rng.below(147) {
            0..60 => Self::Request(rng.below(30)),
            60..120 => Self::Request(rng.below(6)),
            120..128 => Self::Remove(rng.below(30)),
            128..132 => Self::Pin(rng.below(30)),
            132..144 => Self::Unpin(rng.below(30)),
            144..146 => Self::Wait(Duration::from_secs(rng.below(40))),
            _ => Self::Flush,
        }
    }
}

impl fmt::Display for Step {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match *self {
            Self::Request(object) => write!(f, "ask for object {object} ({} B)", size(object).0),
            Self::Remove(object) => write!(f, "remove {object}"),
            Self::Pin(object) => write!(f, "pin {object}"),
            Self::Unpin(object) => write!(f, "unpin {object}"),
            Self::Wait(time) => write!(f, "wait {time}"),
            Self::Flush => write!(f, "empty the cache"),
        }
    }
}

pub(super) fn keeps_the_rules(subject: &Subject<'_>) -> Result<()> {
    let mut rng = Rng::new(1, &["steps"]);
    for case in 0..CASES {
        let (limit, in_bytes) = (case % 12, case / 12 % 2 == 1);
        let capacity = if in_bytes { format!("{}B", limit * 5) } else { limit.to_string() };
        let mut steps: Vec<Step> = (0..rng.below(MAX_STEPS)).map(|_| Step::draw(&mut rng)).collect();
        let attempt = |steps: &[Step]| guarded(|| take(steps, subject.store(&capacity)?));
        let Err(mut error) = attempt(&steps) else { continue };
        for position in (0..steps.len()).rev().take_while(|_| subject.console.interrupts() == 0) {
            let step = steps.remove(position);
            match attempt(&steps) {
                Err(still) => error = still,
                Ok(()) => steps.insert(position, step),
            }
        }
        let steps: Vec<String> = steps.iter().map(Step::to_string).collect();
        return Err(
            error.context(format!("with a capacity of {capacity} and the steps [{}]", steps.join(", ")))
        );
    }
    Ok(())
}

fn held(store: &mut Store, now: Time) -> BTreeMap<Name, Size> {
    store.contents(now).map(|(name, size)| (name.clone(), size)).collect()
}

fn take(steps: &[Step], mut store: Store) -> Result<()> {
    let (capacity, mut now, mut pinned) = (store.capacity(), Time::ZERO, Vec::new());
    for &step in steps {
        let before = held(&mut store, now);
        pinned.retain(|name| before.contains_key(name));
        match step {
            Step::Request(object) => {
                let (name, admitted, declined) = (name(object), store.admits(size(object)), store.declined());
                let hit = request(&mut store, &name, size(object), now);
                let mut after = held(&mut store, now);
                ensure!(hit == before.contains_key(&name), "the cache's answer was not what it held");
                ensure!(pinned.iter().all(|name| after.contains_key(name)), "a pinned object has left");
                if hit || !admitted || store.declined() > declined {
                    ensure!(after == before, "the contents changed, though nothing was to be stored");
                } else {
                    ensure!(after.remove(&name).is_some() || !pinned.is_empty(), "the object was not stored");
                    ensure!(
                        after.keys().all(|name| before.contains_key(name)),
                        "an object came from nowhere"
                    );
                }
            }
            Step::Remove(object) => {
                let (name, was_held) = (name(object), before.contains_key(&name(object)));
                ensure!(
                    store.remove(&name) == was_held && store.peek(&name, now).is_none(),
                    "a removal failed"
                );
            }
            Step::Pin(object) => {
                store.pin(&name(object));
                pinned.push(name(object));
            }
            Step::Unpin(object) => {
                store.unpin(&name(object));
                pinned.retain(|other| *other != name(object));
            }
            Step::Wait(time) => now = now + time,
            Step::Flush => store.flush(),
        }
        let weight: u64 = held(&mut store, now).values().map(|&size| capacity.weight(size)).sum();
        ensure!(weight == store.used() && weight <= capacity.limit(), "the cache is over its capacity");
    }
    Ok(())
}
