//! The controller places objects where they save most time, from the demand that the nodes report. The rules are in
//! `docs/schemes/planned.md`.

mod controller;
mod demand;
mod letters;
mod node;
mod placement;
mod pointers;
mod serving;
mod shelf;
mod tally;
mod ways;

use cachenet::{Kind, Needs, Param, StrategySpec};

pub(super) const SPEC: StrategySpec = StrategySpec::new(
    "planned",
    &[
        Param::new("period", Kind::Duration, "\"2s\""),
        Param::new("reactive", Kind::Fraction, "0.05"),
        Param::new("move_cost", Kind::Number, "0.5"),
        Param::new("fetch", Kind::Flag, "true"),
        Param::new("summary", Kind::Count, "2000"),
    ],
    node::build,
)
.needing(Needs { one_unit: true, ..Needs::NOTHING })
.with_controller(controller::build);
