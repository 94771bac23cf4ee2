//! The controller's part of `planned` on 1,000 caches and 100,000 objects, timed within a run in virtual time.

use std::sync::{Mutex, PoisonError};
use std::time::{Duration, Instant};

use anyhow::{Context, Result};
use cachenet::{BuiltController, Controller, ControllerContext, NodeId, Params};
use cachenet_engine::Registry;
use cachenet_scenario::Override;
use cachenet_scenario::document::Source;
use cachenet_schemes::BUILT_IN;

use crate::lab::Lab;
use crate::{Flags, Row};

/// Nearly every object is asked for before the first plan, which so has all of the work to do.
const SCENARIO: &str = r#"
    duration = "35s"
    topology.generate = { kind = "barabasi-albert", nodes = 1000 }
    caching = { capacity = 100, strategy = "planned", planned.period = "10s" }
    catalog = { objects = 100000, size = "100B" }
    origins = [{ at = 0 }]
    clients = [{ at = "all", total_rate = 100000, popularity.zipf = 0.6 }]
    tracing.sample = 0
"#;

const CASES: [(&str, &[&str]); 3] = [
    ("Barabási–Albert", &[]),
    ("Waxman", &["topology.generate.kind=waxman"]),
    (
        "Waxman, unequal sizes",
        &[
            "topology.generate.kind=waxman",
            "catalog.size={ kind = 'lognormal', median = '1KB', sigma = 1 }",
            "caching.capacity=150KB",
        ],
    ),
];

/// Of each plan, with the reading of the reports that came before it.
static TIMES: Mutex<Vec<Duration>> = Mutex::new(Vec::new());

struct Timed {
    part: Box<dyn Controller>,
    spent: Duration,
}

impl Timed {
    fn time(&mut self, call: impl FnOnce(&mut dyn Controller)) {
        let began = Instant::now();
        call(&mut *self.part);
        self.spent += began.elapsed();
    }
}

impl Controller for Timed {
    fn start(&mut self, cx: &mut ControllerContext) {
        self.time(|part| part.start(cx));
    }

    fn on_join(&mut self, cx: &mut ControllerContext, node: NodeId) {
        self.time(|part| part.on_join(cx, node));
    }

    fn on_report(&mut self, cx: &mut ControllerContext, from: NodeId, body: &[u8]) {
        self.time(|part| part.on_report(cx, from, body));
    }

    fn wake(&mut self, cx: &mut ControllerContext) {
        self.time(|part| part.wake(cx));
        TIMES.lock().unwrap_or_else(PoisonError::into_inner).push(std::mem::take(&mut self.spent));
    }
}

pub(crate) fn large_placement(_: &Lab, _: &Flags) -> Result<Vec<Row>> {
    let planned = *BUILT_IN.strategy("planned").context("there is no such strategy")?;
    let timed = move |params: &Params| -> BuiltController {
        let part = planned.build_controller(params).expect("it has a part at the controller")?;
        Ok(Box::new(Timed { part, spent: Duration::ZERO }))
    };
    let strategies = vec![planned.with_loaded_controller(Box::leak(Box::new(timed)))].leak();
    let row = |(name, settings): (&str, &[&str])| {
        let overrides: Result<Vec<_>, _> = settings.iter().map(|it| Override::parse("--set", it)).collect();
        let schemes = Registry { strategies, ..BUILT_IN };
        let scenario = cachenet_scenario::load(&Source::text("large", SCENARIO), &overrides?, schemes)?;
        cachenet_sim::Simulation::new(&scenario)?.run()?;
        let times = std::mem::take(&mut *TIMES.lock().unwrap_or_else(PoisonError::into_inner));
        let times = Vec::from_iter(times.iter().map(|time| format!("{:.1} s", time.as_secs_f64())));
        Ok([format!("Plans for 1,000 caches and 100,000 objects: {name}"), times.join(", "), String::new()])
    };
    CASES.into_iter().map(row).collect()
}
