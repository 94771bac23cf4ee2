//! Measures cachenet beside its peers, and prints a table. `docs/performance.md` has the method.

mod clusters;
mod instructions;
mod lab;
mod nginx;
mod package;
mod placement;
mod planning;
mod real_time;
mod relay;
mod rounds;
mod virtual_time;

use std::path::PathBuf;

use anyhow::Result;
use clap::Parser;

use crate::lab::Lab;

#[derive(Parser)]
struct Flags {
    /// Run only the benchmarks whose names have one of these in them
    only: Vec<String>,
    /// The `icarus` program of an existing install
    #[arg(long, value_name = "FILE")]
    icarus: Option<PathBuf>,
    /// A Python that has libcachesim
    #[arg(long, value_name = "FILE")]
    python: Option<PathBuf>,
    /// A Python that has the cachenet package
    #[arg(long, value_name = "FILE")]
    package: Option<PathBuf>,
    /// The network for `many-processes` and `fan-in` [default: a generated one of 754 nodes]
    #[arg(long, value_name = "FILE")]
    topology: Option<PathBuf>,
    /// The build to measure
    #[arg(long, value_name = "FILE", default_value = env!("CARGO_BIN_EXE_cachenet"))]
    program: PathBuf,
    /// Be a bare relay to this address, or with none the end of a chain
    #[arg(long, hide = true)]
    relay: Option<Option<String>>,
    /// Cargo passes it.
    #[arg(long, hide = true)]
    bench: bool,
}

/// The work, cachenet's figure, and what it stands beside.
type Row = [String; 3];
type Benchmark = fn(&Lab, &Flags) -> Result<Vec<Row>>;

const BENCHMARKS: [(&str, Benchmark); 16] = [
    ("instructions", instructions::per_request),
    ("icarus", virtual_time::beside_icarus),
    ("package", package::beside_the_binary),
    ("replay", virtual_time::beside_libcachesim),
    ("small-objects", real_time::small_objects),
    ("nginx", real_time::beside_nginx),
    ("large-objects", real_time::large_objects),
    ("link-delay", real_time::link_delay),
    ("tracing", real_time::tracing),
    ("overload", real_time::overload),
    ("many-processes", clusters::many_processes),
    ("fan-in", clusters::fan_in),
    ("large-network-growth", virtual_time::growth),
    ("large-network-planning", planning::large_network),
    ("large-network-placement", placement::large_placement),
    ("long-run", clusters::long_run),
];

fn main() -> Result<()> {
    let flags = Flags::parse();
    if let Some(upstream) = flags.relay {
        return relay::serve(upstream);
    }
    println!("| Work | cachenet | Beside |\n| --- | --- | --- |");
    let wanted = |name: &str| flags.only.is_empty() || flags.only.iter().any(|part| name.contains(part));
    let mut failures = 0;
    for (name, benchmark) in BENCHMARKS.into_iter().filter(|(name, _)| wanted(name)) {
        match benchmark(&Lab::new(&flags.program)?, &flags) {
            Ok(rows) => rows.iter().for_each(|row| println!("| {} |", row.join(" | "))),
            Err(cause) => {
                eprintln!("{name}: {cause:#}");
                failures += 1;
            }
        }
    }
    anyhow::ensure!(failures == 0, "{failures} benchmarks failed");
    Ok(())
}
