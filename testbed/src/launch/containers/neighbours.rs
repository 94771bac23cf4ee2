//! Linux keeps one table of neighbours' hardware addresses for all containers of a machine. When it
//! is full, packets to any further neighbour are dropped.

use anyhow::{Result, bail};
use cachenet_scenario::Scenario;

const LIMIT: &str = "/proc/sys/net/ipv4/neigh/default/gc_thresh3";

/// Both ends of each link, and of each node's way to each controller.
fn entries(scenario: &Scenario) -> usize {
    2 * (scenario.topology.links().len() + scenario.topology.nodes().len() * scenario.control.controllers)
}

fn check_against(needed: usize, limit: usize) -> Result<()> {
    if needed > limit {
        let enough = (2 * needed).next_power_of_two();
        bail!(
            "these containers need {needed} entries in Linux's table of neighbours, which has room for {limit}; on \
             the engine's machine run\n    sudo sysctl net.ipv4.neigh.default.gc_thresh2={enough} \
             net.ipv4.neigh.default.gc_thresh3={enough}"
        );
    }
    Ok(())
}

/// It passes where the limit cannot be read, or the engine is on another machine.
pub(crate) fn check(scenario: &Scenario) -> Result<()> {
    let is_remote =
        std::env::var("DOCKER_HOST").is_ok_and(|host| !host.is_empty() && !host.starts_with("unix:"));
    let limit = std::fs::read_to_string(LIMIT).ok().and_then(|text| text.trim().parse().ok());
    limit.filter(|_| !is_remote).map_or(Ok(()), |limit| check_against(entries(scenario), limit))
}

#[cfg(test)]
mod tests {
    use cachenet_scenario::Override;
    use cachenet_scenario::document::Source;

    use super::*;

    #[test]
    fn the_usual_table_takes_a_path_of_256_nodes() {
        let check = |nodes: &str| {
            let source = Source::text("path", include_str!("../../../../scenarios/general/icarus-path.toml"));
            let size = Override::new("test", "topology.generate.nodes", nodes);
            check_against(
                entries(&cachenet_scenario::load(&source, &[size], cachenet_schemes::BUILT_IN).unwrap()),
                1024,
            )
        };
        assert!(check("256").is_ok());
        assert!(check("257").unwrap_err().to_string().contains("gc_thresh3=4096"));
    }
}
