//! `[[gateways]]`.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use cachenet_engine::ids::NodeId;

use super::select::Selector;
use crate::document::Item;
use crate::{Gateway, Result};

/// Of several nodes that are given one port, each after the first takes the next.
pub(super) fn read(list: &Item, selector: &Selector<'_>) -> Result<BTreeMap<NodeId, Gateway>> {
    let mut gateways = BTreeMap::<NodeId, Gateway>::new();
    for item in list.list() {
        let table = item.table(&["at", "listen", "allow_origins"])?;
        let listen = table.or_insert("listen", "127.0.0.1:0")?;
        let text = listen.text()?;
        let first = text.parse().or_else(|_| format!("127.0.0.1:{text}").parse::<SocketAddr>());
        let first = first
            .map_err(|_| listen.error("`listen` must be a port, or an address such as \"0.0.0.0:8080\""))?;
        let pages = table.read("allow_origins", |list| list.list().iter().map(page).collect())?;
        for (step, node) in (0..).zip(selector.select(&table.need("at")?)?) {
            let port = u16::try_from(u32::from(first.port()) + step * u32::from(first.port() > 0));
            let address = SocketAddr::new(
                first.ip(),
                port.map_err(|_| listen.error("there are not enough ports from this one on"))?,
            );
            let taken = address.port() > 0 && gateways.values().any(|other| other.listen == address);
            if taken || gateways.insert(node, Gateway { listen: address, pages: pages.clone() }).is_some() {
                return Err(item.error(format!(
                    "a node may have one gateway, and so may a port; see `{}`",
                    selector.topology.name(node)
                )));
            }
        }
    }
    Ok(gateways)
}

/// As a browser writes it in `Origin`.
fn page(item: &Item) -> Result<String> {
    let text = item.text()?;
    let text = text.trim_end_matches('/');
    let is_site =
        text.split_once("://").is_some_and(|(_, host)| !host.is_empty() && !host.contains(['/', '*']));
    item.require(
        is_site || ["*", "null"].contains(&text),
        "a site such as \"https://example.org\", or \"*\" for all",
    )?;
    Ok(text.to_owned())
}
