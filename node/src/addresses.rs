//! Where a node that listens on every interface can be reached.

use std::net::SocketAddr;

/// A host with many containers has an interface for each of their networks.
const MAX_ADDRESSES: usize = 16;

/// None, unless `address` stands for every interface. Loopback and link-local ones are left out.
pub(crate) fn of_all_interfaces(address: &str) -> Vec<String> {
    let Some(listening) = address.parse::<SocketAddr>().ok().filter(|it| it.ip().is_unspecified()) else {
        return Vec::new();
    };
    let interfaces = if_addrs::get_if_addrs().unwrap_or_default();
    let usable = interfaces.iter().filter(|it| !it.is_loopback() && !it.is_link_local()).map(|it| it.ip());
    let heard = usable.filter(|ip| ip.is_ipv4() || listening.is_ipv6());
    heard.take(MAX_ADDRESSES).map(|ip| SocketAddr::new(ip, listening.port()).to_string()).collect()
}
