//! The flags that several commands share.

mod cluster;
mod etcd;
mod scenario;
mod server;
mod sweep;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

pub(crate) use self::cluster::{ClusterFlags, ClusterName, mode, speed};
pub(crate) use self::etcd::EtcdFlags;
pub(crate) use self::scenario::ScenarioFlags;
pub(crate) use self::server::{AccessFlags, ServerFlags};
pub(crate) use self::sweep::{MetricFlags, SweepFlags};

/// Each choice is a value, its name and its help.
pub(crate) fn one_of<T: Copy + Send + Sync + 'static, const N: usize>(
    choices: [(T, &'static str, &'static str); N],
) -> impl TypedValueParser<Value = T> {
    let names = PossibleValuesParser::new(choices.map(|(_, name, help)| PossibleValue::new(name).help(help)));
    names.try_map(move |given| {
        choices.iter().find(|(_, name, _)| *name == given).map(|it| it.0).ok_or("unknown")
    })
}
