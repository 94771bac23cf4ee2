//! `[[gateways]]`.

use std::collections::BTreeMap;
use std::net::SocketAddr;

use cachenet_engine::ids::NodeId;

use super::select::Selector;
use crate::document::Item;
use crate::{Gateway, Result};

#[derive(Default)]
pub(super) struct Gateways {
    pub(super) http: BTreeMap<NodeId, Gateway>,
    pub(super) ndn: BTreeMap<NodeId, SocketAddr>,
}

impl Gateways {
    pub(super) fn nodes(&self) -> impl Iterator<Item = NodeId> {
        self.http.keys().chain(self.ndn.keys()).copied()
    }

    fn has_port(&self, address: SocketAddr) -> bool {
        address.port() > 0
            && self.http.values().map(|it| &it.listen).chain(self.ndn.values()).any(|it| *it == address)
    }
}

/// Of several nodes that are given one port, each after the first takes the next.
pub(super) fn read(list: &Item, selector: &Selector<'_>) -> Result<Gateways> {
    let mut gateways = Gateways::default();
    for item in list.list() {
        let table = item.table(&["at", "protocol", "listen", "allow_origins"])?;
        let is_ndn = table.read("protocol", |it| it.choice("protocol", &["http", "ndn"]))? == Some(1);
        if is_ndn {
            table.forbid(&["allow_origins"], "is for HTTP")?;
        }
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
            let is_taken = gateways.has_port(address)
                || match is_ndn {
                    true => gateways.ndn.insert(node, address).is_some(),
                    false => gateways
                        .http
                        .insert(node, Gateway { listen: address, pages: pages.clone() })
                        .is_some(),
                };
            if is_taken {
                return Err(item.error(format!(
                    "a node may have one gateway for each protocol, and a port only one; see `{}`",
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
