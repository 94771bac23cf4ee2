//! NDN gateways.

mod app;
mod nfd;
mod packets;
mod programs;
mod routes;

pub(crate) use self::programs::assert_programs_talk;

/// `failover` with nothing but NDN gateways. Its usual path is home, edge, north, core.
pub(crate) const NETWORK: &str = "failover --set faults= --set clients= --set origins= --set warmup=0s \
    --set 'gateways=[{ at = \"all\", protocol = \"ndn\" }]' --set caching.at=edge --set caching.capacity=100";
