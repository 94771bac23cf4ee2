//! A start that makes no progress.

use cachenet_engine::ids::NodeId;

use crate::leader::Leader;

/// So many absent nodes are named.
const NAMED: usize = 5;

impl Leader<'_> {
    /// What keeps a node from linking up with neighbours that are there.
    pub(crate) fn link_problems(&self, node: NodeId) -> Vec<String> {
        let topology = &self.scenario.topology;
        let explain = |(&face, problem): (&u32, &String)| {
            let (peer, _) = topology.faces(node).nth(face as usize)?;
            let (caller, callee) = (topology.name(node), topology.name(peer));
            self.members[peer.index()].session.as_ref()?;
            Some(format!(
                "the link {caller} – {callee} is not up, as `{caller}` cannot reach `{callee}` at {problem}"
            ))
        };
        self.members[node.index()].unlinked.iter().filter_map(explain).collect()
    }

    /// For a cluster with no launcher. Nodes that are started by hand may come at any time, but a link
    /// between two that have come will not mend itself.
    pub(crate) fn watch_startup(&mut self) {
        if self.last_progress.elapsed() < self.start_timeout {
            return;
        }
        self.last_progress = std::time::Instant::now();
        let topology = &self.scenario.topology;
        if let Some(problem) = topology.nodes().find_map(|node| self.link_problems(node).into_iter().next()) {
            let waited = self.start_timeout.as_secs();
            return self.finish(Some(format!(
                "after {waited} s {problem}; `node --advertise` names another address"
            )));
        }
        let absent = topology.nodes().filter(|node| self.members[node.index()].session.is_none());
        let absent: Vec<&str> = absent.map(|node| topology.name(node)).collect();
        if !absent.is_empty() {
            tracing::warn!(
                "still waiting for {} nodes, such as {}",
                absent.len(),
                absent[..absent.len().min(NAMED)].join(", ")
            );
        }
    }
}
