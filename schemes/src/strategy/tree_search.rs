//! The search of "Content Delivery Network Based on MST Algorithm" (Journal of KICS 41(2), 2016).
//! The rules are in `docs/schemes/scrp.md`.
//!
//! An Interest's flag says that it has reached its entry node.

use std::collections::VecDeque;

use cachenet::{
    Context, Delivery, DropReason, Duration, FaceId, Interest, Kind, Name, Needs, NodeId, Param, Route, Size,
    Source, Steer, Strategy, StrategySpec, Tag, Target, Time, Token,
};
use rustc_hash::FxHashMap;
use serde::{Deserialize, Serialize};

pub(super) const SPEC: StrategySpec = StrategySpec::new(
    "tree-search",
    &[
        Param::new("timeout", Kind::Duration, "\"500ms\""),
        Param::new("query_bytes", Kind::Count, "60"),
        Param::new("store", Kind::Flag, "true"),
        Param::new("master_server", Kind::Flag, "true").before("false"),
    ],
    |params| {
        Ok(Box::new(TreeSearch {
            timeout: params.duration("timeout")?,
            message_size: Size(params.count("query_bytes")?),
            store: params.flag("store")?,
            master_server: params.flag("master_server")?,
            ..TreeSearch::default()
        }))
    },
)
.needing(Needs { overlay: true, cache_routes: true, origins_last: Some("master_server"), ..Needs::NOTHING });

const MAX_SEARCHES: usize = 100_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash, Serialize, Deserialize)]
struct SearchId {
    entry: NodeId,
    ticket: Token,
}

#[derive(Serialize, Deserialize)]
enum Message {
    /// `crossed` counts tree edges, which ends a flood while nodes disagree about the tree.
    Query { id: SearchId, name: Name, crossed: u32 },
    /// From a holder to the entry node, along the tree.
    Found { id: SearchId, holder: NodeId },
    /// To the neighbour that asked: there is no holder on this side of the edge.
    Nothing { id: SearchId },
    /// To the origin, along the tree and beside the Interest. It only times the origin's first answer.
    Ask { entry: NodeId, name: Name, started: Time, crossed: u32 },
    /// The origin's answer, on its way back.
    Offer { entry: NodeId, started: Time, crossed: u32 },
}

/// A search that waits for the subtrees of this node.
struct Search {
    name: Name,
    /// `None` at the entry node.
    parent: Option<NodeId>,
    waiting_for: usize,
    started: Time,
}

#[derive(Default)]
struct TreeSearch {
    timeout: Duration,
    message_size: Size,
    store: bool,
    master_server: bool,
    searches: FxHashMap<SearchId, Search>,
    /// In order of their deadlines. The next wake-up is set while there are any.
    started: VecDeque<(Time, SearchId)>,
}

impl TreeSearch {
    /// Passes a query on to every tree neighbour but the one that it came from.
    fn flood(
        &mut self,
        cx: &mut Context,
        id: SearchId,
        name: &Name,
        parent: Option<NodeId>,
        crossed: u32,
    ) -> usize {
        let children: Vec<_> =
            cx.routes().tree.iter().copied().filter(|&child| Some(child) != parent).collect();
        for &child in &children {
            cx.send(
                child,
                self.message_size,
                &Message::Query { id, name: name.clone(), crossed: crossed + 1 },
            );
        }
        cx.count("queries", children.len() as u64);
        children.len()
    }

    fn wait(
        &mut self,
        cx: &mut Context,
        id: SearchId,
        name: Name,
        parent: Option<NodeId>,
        waiting_for: usize,
    ) {
        let search = Search { name, parent, waiting_for, started: cx.now() };
        if waiting_for == 0 {
            return self.give_up(cx, id, &search);
        }
        if self.started.len() >= MAX_SEARCHES {
            cx.count_drop(DropReason::TableFull);
            return self.give_up(cx, id, &search);
        }
        if self.started.is_empty() {
            cx.wake_at(cx.now() + self.timeout);
        }
        self.started.push_back((cx.now(), id));
        self.searches.insert(id, search);
    }

    fn give_up(&mut self, cx: &mut Context, id: SearchId, search: &Search) {
        match search.parent {
            Some(parent) => {
                cx.count("negative_replies", 1);
                cx.send(parent, self.message_size, &Message::Nothing { id });
            }
            None => self.conclude(cx, id, search, None, "searches_without_holder"),
        }
    }

    fn pass_answer(&mut self, cx: &mut Context, id: SearchId, holder: NodeId) {
        match cx.routes().next_super_node(id.entry) {
            Some(next) => cx.send(next, self.message_size, &Message::Found { id, holder }),
            None => cx.count_drop(DropReason::NoRoute),
        }
    }

    fn conclude(
        &self,
        cx: &mut Context,
        id: SearchId,
        search: &Search,
        holder: Option<NodeId>,
        outcome: &'static str,
    ) {
        cx.count(outcome, 1);
        let took = cx.now() - search.started;
        cx.time("search", took);
        if holder.is_none() && self.master_server {
            self.ask_origin(cx, cx.me(), search.name.clone(), search.started, 0);
        } else {
            cx.time("query_response", took);
        }
        cx.release(id.ticket, holder);
    }

    fn ask_origin(&self, cx: &mut Context, entry: NodeId, name: Name, started: Time, crossed: u32) {
        match cx.route(&name) {
            Route::Local => self.pass_offer(cx, entry, started, 0),
            Route::Via(next) => {
                cx.send(next, self.message_size, &Message::Ask { entry, name, started, crossed: crossed + 1 })
            }
            Route::Face(_) | Route::Unreachable => cx.count_drop(DropReason::NoRoute),
        }
    }

    fn pass_offer(&self, cx: &mut Context, entry: NodeId, started: Time, crossed: u32) {
        match cx.routes().next_super_node(entry) {
            _ if entry == cx.me() => {
                cx.count("origin_answers", 1);
                cx.time("query_response", cx.now() - started);
            }
            Some(next) => {
                cx.send(next, self.message_size, &Message::Offer { entry, started, crossed: crossed + 1 })
            }
            None => cx.count_drop(DropReason::NoRoute),
        }
    }
}

/// The first super node that a request reaches with no overlay hop left to finish.
fn is_entry(cx: &Context, interest: &Interest) -> bool {
    interest.target() == Target::Origin && interest.via().is_none() && cx.routes().is_super_node(cx.me())
}

impl Strategy for TreeSearch {
    fn on_interest(&mut self, cx: &mut Context, _: FaceId, interest: &mut Interest) -> bool {
        let entry = is_entry(cx, interest);
        interest.tag.flag |= entry;
        entry || interest.target() == Target::Cache(cx.me())
    }

    fn on_answer(&mut self, cx: &mut Context, _: &Interest, below: Tag, source: Source) -> Tag {
        if below.flag {
            return Tag::default();
        }
        cx.count("entry_hits", (source == Source::Cache).into());
        if source == Source::Origin && self.master_server {
            cx.count("entries_at_origin", 1);
        } else {
            cx.time("query_response", Duration::ZERO);
        }
        Tag::default()
    }

    fn steer(&mut self, cx: &mut Context, interest: &Interest) -> Steer {
        if is_entry(cx, interest) && !cx.is_origin_of(&interest.name) { Steer::Hold } else { Steer::Onward }
    }

    fn hold(&mut self, cx: &mut Context, ticket: Token, name: &Name) {
        let id = SearchId { entry: cx.me(), ticket };
        if self.master_server && cx.routes().caches.is_empty() {
            self.ask_origin(cx, cx.me(), name.clone(), cx.now(), 0);
            return cx.release(ticket, None);
        }
        cx.count("searches", 1);
        let asked = self.flood(cx, id, name, None, 0);
        self.wait(cx, id, name.clone(), None, asked);
    }

    fn on_data(&mut self, _: &mut Context, delivery: Delivery<'_>) -> bool {
        self.store && delivery.sent.flag && !delivery.below.flag
    }

    fn on_message(&mut self, cx: &mut Context, from: NodeId, body: &[u8]) {
        match cx.decode(body) {
            Some(Message::Query { id, crossed, .. })
                if crossed as usize >= cx.routes().super_nodes.len()
                    || id.entry == cx.me()
                    || self.searches.contains_key(&id) =>
            {
                cx.count_drop(DropReason::Loop);
            }
            Some(Message::Query { id, name, crossed }) => {
                let asked = self.flood(cx, id, &name, Some(from), crossed);
                if cx.store.peek(&name, cx.now()).is_some() {
                    cx.count("answers", 1);
                    self.pass_answer(cx, id, cx.me());
                } else {
                    self.wait(cx, id, name, Some(from), asked);
                }
            }
            Some(Message::Found { id, holder }) => match self.searches.remove(&id) {
                _ if id.entry != cx.me() => self.pass_answer(cx, id, holder),
                Some(search) => self.conclude(cx, id, &search, Some(holder), "searches_answered"),
                None => cx.count("answers_dropped", 1),
            },
            Some(Message::Nothing { id }) => {
                let Some(search) = self.searches.get_mut(&id) else { return };
                search.waiting_for -= 1;
                if search.waiting_for == 0
                    && let Some(search) = self.searches.remove(&id)
                {
                    self.give_up(cx, id, &search);
                }
            }
            Some(Message::Ask { crossed, .. } | Message::Offer { crossed, .. })
                if crossed as usize >= cx.routes().super_nodes.len() =>
            {
                cx.count_drop(DropReason::Loop);
            }
            Some(Message::Ask { entry, name, started, crossed }) => {
                self.ask_origin(cx, entry, name, started, crossed)
            }
            Some(Message::Offer { entry, started, crossed }) => self.pass_offer(cx, entry, started, crossed),
            None => {}
        }
    }

    fn wake(&mut self, cx: &mut Context) {
        while let Some(&(started, id)) = self.started.front() {
            if self.searches.contains_key(&id) && started + self.timeout > cx.now() {
                return cx.wake_at(started + self.timeout);
            }
            self.started.pop_front();
            if let Some(search) = self.searches.remove(&id).filter(|search| search.parent.is_none()) {
                self.conclude(cx, id, &search, None, "searches_timed_out");
            }
        }
    }

    fn pending(&self) -> usize {
        self.searches.len()
    }
}
