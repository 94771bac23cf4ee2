//! The flags that several commands share.

mod cluster;
mod etcd;
mod scenario;
mod server;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};

pub(crate) use self::cluster::{ClusterFlags, ClusterName, mode, speed, target};
pub(crate) use self::etcd::EtcdFlags;
pub(crate) use self::scenario::ScenarioFlags;
pub(crate) use self::server::{AccessFlags, ServerFlags};

/// Each choice is a value, its name and its help.
pub(crate) fn one_of<T: Copy + Send + Sync + 'static, const N: usize>(
    choices: [(T, &'static str, &'static str); N],
) -> impl TypedValueParser<Value = T> {
    let names = PossibleValuesParser::new(choices.map(|(_, name, help)| PossibleValue::new(name).help(help)));
    names.try_map(move |given| {
        choices.iter().find(|(_, name, _)| *name == given).map(|it| it.0).ok_or("unknown")
    })
}
