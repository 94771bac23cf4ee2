//! `cachenet container`.

use std::path::PathBuf;

use anyhow::{Context, Result};
use cachenet_testbed::container::{self, Order};
use clap::Subcommand;
use clap::builder::TypedValueParser;

use crate::flags::{AccessFlags, one_of};
use crate::output::Output;

#[derive(Subcommand)]
pub(crate) enum Task {
    /// Exit with 0 if the node or controller in this container answers
    Health(AccessFlags),
    /// Write a folder to standard output, as a tar archive
    Pack { folder: PathBuf },
    /// Unpack a tar archive from standard input into a folder
    Unpack { folder: PathBuf },
    /// Wait until `unpack` has filled a folder
    Await { folder: PathBuf },
    /// Join standard input and output to a port of this container
    #[command(hide = true)]
    Relay { port: u16 },
    /// Run cachenet with these arguments, and again whenever `signal restart` has killed it
    #[command(hide = true)]
    Keep {
        #[arg(last = true, required = true)]
        args: Vec<String>,
    },
    /// Signal the node or controller in this container
    #[command(hide = true)]
    Signal {
        #[arg(value_parser = order())]
        signal: Order,
    },
}

fn order() -> impl TypedValueParser<Value = Order> {
    one_of([
        (Order::Stop, "stop", "Freeze it"),
        (Order::Cont, "cont", "Let it go on"),
        (Order::Kill, "kill", "Kill it"),
        (Order::Restart, "restart", "Kill it, for `keep` to start it again"),
    ])
}

pub(crate) fn run(task: &Task, output: Output<'_>) -> Result<()> {
    match task {
        Task::Health(flags) => container::health(&flags.access()?),
        Task::Pack { folder } => {
            container::pack(folder).with_context(|| format!("cannot pack {}", folder.display()))
        }
        Task::Unpack { folder } => {
            container::unpack(folder).with_context(|| format!("cannot unpack into {}", folder.display()))
        }
        Task::Await { folder } => {
            output.aside(format_args!("waiting for `container unpack {}`", folder.display()));
            container::await_unpacked(folder);
            Ok(())
        }
        Task::Relay { port } => container::relay(*port),
        Task::Keep { args } => container::keep(args),
        // A launcher takes the time of the fault from this line.
        Task::Signal { signal } => container::signal(*signal).map(|()| output.print("true")),
    }
}
