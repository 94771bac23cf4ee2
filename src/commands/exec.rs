//! `cachenet exec`.

use std::ffi::OsString;

use anyhow::Result;
use cachenet_testbed::live;
use clap::Args;

use crate::flags::ClusterName;

#[derive(Args)]
#[command(
    after_help = "The program runs on this machine. NDN_CLIENT_TRANSPORT and NDNTS_UPLINK lead it to the \
    node's NDN gateway, and CACHENET_GATEWAY is the URL of its HTTP gateway. The exit status is the program's."
)]
pub(crate) struct Flags {
    /// The node whose gateway it uses [default: the first with a gateway]
    #[arg(long, value_name = "NODE")]
    at: Option<String>,
    #[command(flatten)]
    name: ClusterName,
    /// The program and its arguments
    #[arg(value_name = "COMMAND", required = true, trailing_var_arg = true)]
    command: Vec<OsString>,
}

pub(crate) fn run(flags: &Flags) -> Result<()> {
    match live::exec(&flags.name.entry()?, flags.at.as_deref(), &flags.command[0], &flags.command[1..])? {}
}
