//! Runs a user's program as an application of one node.

use std::convert::Infallible;
use std::ffi::OsString;
use std::os::unix::process::CommandExt;
use std::process::Command;

use anyhow::Result;
use cachenet_proto::v1;
use cachenet_scenario::text::printable;

use super::registry::Entry;
use super::remote::{Remote, refusal};
use crate::{bad_input, process};

/// The program takes the place of this process, so it has its streams, its signals and its exit status.
pub fn exec(entry: &Entry, at: Option<&str>, program: &OsString, args: &[OsString]) -> Result<Infallible> {
    let v1::LocateResponse { node, gateway, ndn_gateway, .. } = process::runtime()?.block_on(async {
        let request = v1::LocateRequest { node: at.map(str::to_owned) };
        anyhow::Ok(Remote::connect(entry).await?.client.locate(request).await.map_err(refusal)?.into_inner())
    })?;
    if gateway.is_none() && ndn_gateway.is_none() {
        return bad_input(format!(
            "the node `{}` has no gateway; for NDN programs, give it one in the scenario's [[gateways]] with `protocol = \"ndn\"`",
            printable(&node)
        ));
    }
    let (mut command, ndn) = (Command::new(program), ndn_gateway.map(|it| it.urls().swap_remove(0)));
    let http = gateway.map(|address| format!("http://{address}"));
    for (variable, value) in [
        ("CACHENET_NODE", Some(node)),
        ("CACHENET_GATEWAY", http),
        ("NDN_CLIENT_TRANSPORT", ndn.clone()),
        ("NDNTS_UPLINK", ndn),
    ] {
        match value {
            Some(value) => command.env(variable, value),
            // It may be that of another node, if this command was itself run by `exec`.
            None => command.env_remove(variable),
        };
    }
    let cause = command.args(args).exec();
    bad_input(format!("cannot run {}: {cause}", printable(&program.to_string_lossy())))
}
