//! `cachenet fault`.

use anyhow::Result;
use cachenet_scenario::text::printable;
use cachenet_testbed::live;
use clap::{Args, Subcommand};
use serde_json::{Value, json};

use crate::flags::ClusterName;
use crate::output::Output;

#[derive(Args)]
pub(crate) struct Flags {
    #[command(subcommand)]
    kind: Kind,
    /// How long it lasts, as in 10s [default: until `cachenet fault heal`]
    #[arg(long = "for", value_name = "TIME", global = true)]
    lasting: Option<String>,
    #[command(flatten)]
    name: ClusterName,
}

#[derive(Args)]
struct Link {
    a: String,
    b: String,
    /// Only from A to B
    #[arg(long)]
    one_way: bool,
}

#[derive(Subcommand)]
enum Kind {
    /// Kill a node; it comes back with a cold cache
    Kill { node: String },
    /// Freeze a node
    Pause { node: String },
    /// Stop the origin at a node, which goes on routing
    KillOrigin { node: String },
    /// Kill the leading controller
    KillController,
    /// Freeze the leading controller
    PauseController,
    /// Cut the leading controller off from etcd, or from its folder of state
    CutStore,
    /// Cut these nodes off from the controllers; their links go on working
    CutControl {
        #[arg(required = true)]
        nodes: Vec<String>,
    },
    /// Cut the link between two nodes
    Cut(Link),
    /// Cut these nodes off from the rest
    Partition {
        #[arg(required = true)]
        nodes: Vec<String>,
    },
    /// Make a link worse
    Degrade {
        #[command(flatten)]
        link: Link,
        /// The new delay
        #[arg(long, value_name = "TIME")]
        delay: Option<String>,
        /// Added to the delay
        #[arg(long, value_name = "TIME")]
        extra_delay: Option<String>,
        /// The new jitter
        #[arg(long, value_name = "TIME")]
        jitter: Option<String>,
        /// The new loss, as in 0.05
        #[arg(long)]
        loss: Option<String>,
        /// The new bandwidth, as in 10Mbps
        #[arg(long)]
        bandwidth: Option<String>,
    },
    /// Empty the caches of these nodes
    Flush {
        #[arg(required = true)]
        nodes: Vec<String>,
    },
    /// End every fault that is in force
    Heal,
}

/// `None` for `heal`.
fn keys(kind: &Kind) -> Option<Value> {
    Some(match kind {
        Kind::Kill { node } => json!({ "kind": "kill", "node": node }),
        Kind::Pause { node } => json!({ "kind": "pause", "node": node }),
        Kind::KillOrigin { node } => json!({ "kind": "kill-origin", "node": node }),
        Kind::KillController => json!({ "kind": "kill-controller" }),
        Kind::PauseController => json!({ "kind": "pause-controller" }),
        Kind::CutStore => json!({ "kind": "cut-store" }),
        Kind::CutControl { nodes } => json!({ "kind": "cut-control", "nodes": nodes }),
        Kind::Cut(Link { a, b, one_way }) => json!({ "kind": "cut", "link": [a, b], "one_way": one_way }),
        Kind::Partition { nodes } => json!({ "kind": "partition", "nodes": nodes }),
        Kind::Degrade { link: Link { a, b, one_way }, delay, extra_delay, jitter, loss, bandwidth } => {
            json!({
                "kind": "degrade", "link": [a, b], "one_way": one_way,
                "delay": delay, "extra_delay": extra_delay, "jitter": jitter, "loss": loss, "bandwidth": bandwidth,
            })
        }
        Kind::Flush { nodes } => json!({ "kind": "flush", "nodes": nodes }),
        Kind::Heal => return None,
    })
}

pub(crate) fn run(flags: &Flags, output: Output<'_>) -> Result<()> {
    let entry = flags.name.entry()?;
    match keys(&flags.kind) {
        Some(mut keys) => {
            keys["for"] = json!(flags.lasting);
            output.print(printable(&live::inject(&entry, &keys)?));
        }
        None => output.print(format_args!("faults ended: {}", live::heal(&entry)?)),
    }
    Ok(())
}
