"""Built-in schemes, written again in Python. Each must give the same results as its twin."""

from collections import OrderedDict, deque

import cachenet


class Lru(cachenet.Policy):
    name = "my-lru"

    def __init__(self):
        self.held = OrderedDict()

    def insert(self, key, access):
        self.held[key] = None

    def hit(self, key, access):
        self.held.move_to_end(key)

    def evict(self, access):
        return self.held.popitem(last=False)[0]

    def remove(self, key):
        del self.held[key]


class Ttl(Lru):
    name = "my-ttl"

    def __init__(self, lifetime: cachenet.Duration = 60):
        super().__init__()
        self.lifetime = lifetime

    def insert(self, key, access):
        self.held[key] = nanoseconds(access.time) + nanoseconds(self.lifetime)

    def hit(self, key, access):
        pass

    def expired(self, now):
        key = next(iter(self.held), None)
        return key if key is not None and self.held[key] <= nanoseconds(now) else None


class Belady(Lru):
    name = "my-belady"
    oracle = True

    def insert(self, key, access):
        self.held[key] = float("inf") if access.next_use is None else access.next_use

    hit = insert

    def evict(self, access):
        key = max(self.held, key=self.held.get)
        self.remove(key)
        return key


class Lcd(cachenet.Strategy):
    name = "my-lcd"

    def on_interest(self, cx, interest):
        interest.tag.flag |= cx.has_cache
        return True

    def on_answer(self, cx, interest, below, source):
        return cachenet.Tag(flag=True)

    def on_data(self, cx, delivery):
        stores = cx.has_cache and delivery.tag.flag
        if stores:
            delivery.tag.flag = False
        return stores


class Mcd(Lcd):
    name = "my-mcd"

    def on_answer(self, cx, interest, below, source):
        if source == "cache" and below.flag:
            cx.store.remove(interest.name)
        return super().on_answer(cx, interest, below, source)


class Prob(cachenet.Strategy):
    name = "my-prob"

    def __init__(self, p: cachenet.Fraction = 0.2):
        self.p = p

    def on_data(self, cx, delivery):
        return cx.has_cache and cx.random.random() < self.p


class Betweenness(cachenet.Strategy):
    name = "my-betweenness"
    needs = cachenet.Needs(centrality=True)

    def score(self, cx):
        return cx.centrality + 1 if cx.has_cache else 0

    def on_interest(self, cx, interest):
        interest.tag.value = max(interest.tag.value, self.score(cx))
        return True

    def on_data(self, cx, delivery):
        delivery.tag.value = max(delivery.tag.value, self.score(cx))
        return delivery.tag.value == self.score(cx) > delivery.below.value


class Hash(cachenet.Strategy):
    """For networks in which every cache can be reached."""

    name = "my-hash"
    needs = cachenet.Needs(cache_routes=True, one_unit=True)

    def responsible(self, cx, key):
        place = key * sum(cx.caches.values()) >> 64
        for node, capacity in cx.caches.items():
            if (place := place - capacity) < 0:
                return node

    def on_interest(self, cx, interest):
        return self.responsible(cx, interest.key) == cx.me

    def steer(self, cx, interest):
        return self.responsible(cx, interest.key)

    def on_data(self, cx, delivery):
        return self.responsible(cx, delivery.key) == cx.me


class NearestReplica(cachenet.Strategy):
    name = "my-nearest-replica"
    needs = cachenet.Needs(oracle=True, cache_routes=True)

    def on_interest(self, cx, interest):
        return interest.may_detour or interest.detour == cx.me

    def steer(self, cx, interest):
        return "oracle"

    def on_data(self, cx, delivery):
        return True


def nanoseconds(seconds):
    return round(seconds * 1e9)


class TreeSearch(cachenet.Strategy):
    """It holds requests, floods queries along the tree, and gives up by a timer."""

    name = "my-tree-search"
    needs = cachenet.Needs(overlay=True, cache_routes=True, origins_last="master_server")

    def __init__(self, timeout: cachenet.Duration = 0.5, master_server=True):
        self.timeout = nanoseconds(timeout)
        self.searches = {}
        self.started = deque()

    def is_entry(self, cx, interest):
        return interest.may_detour and interest.via is None and cx.me in cx.super_nodes

    def on_interest(self, cx, interest):
        entry = self.is_entry(cx, interest)
        interest.tag.flag |= entry
        return entry or interest.detour == cx.me

    def on_answer(self, cx, interest, below, source):
        if not below.flag:
            cx.count("entry_hits", source == "cache")
            if source == "origin":
                cx.count("entries_at_origin")
            else:
                cx.time("query_response", 0)

    def steer(self, cx, interest):
        if self.is_entry(cx, interest) and cx.toward_origin(interest.name) != cx.me:
            return "hold"

    def hold(self, cx, ticket, name):
        cx.count("searches")
        search = (cx.me, ticket)
        self.wait(cx, search, name, None, self.flood(cx, search, name, None, 0))

    def on_data(self, cx, delivery):
        return delivery.sent.flag and not delivery.below.flag

    def send(self, cx, to, kind, *body):
        if to is None:
            cx.count_drop("no_route")
        else:
            cx.send(to, kind, body, size=60)

    def flood(self, cx, search, name, parent, crossed):
        children = [child for child in cx.tree if child != parent]
        for child in children:
            self.send(cx, child, "query", search, name, crossed + 1)
        cx.count("queries", len(children))
        return len(children)

    def wait(self, cx, search, name, parent, asked):
        state = {"name": name, "parent": parent, "waiting_for": asked, "started": cx.now}
        if not asked:
            return self.give_up(cx, search, state)
        if not self.started:
            cx.wake_in(self.timeout / 1e9)
        self.started.append((nanoseconds(cx.now), search))
        self.searches[search] = state

    def give_up(self, cx, search, state):
        if state["parent"] is None:
            return self.conclude(cx, search, state, None, "searches_without_holder")
        cx.count("negative_replies")
        self.send(cx, state["parent"], "nothing", search)

    def conclude(self, cx, search, state, holder, outcome):
        cx.count(outcome)
        cx.time("search", cx.now - state["started"])
        if holder is None:
            self.ask(cx, cx.me, state["name"], state["started"], 0)
        else:
            cx.time("query_response", cx.now - state["started"])
        cx.release(search[1], holder)

    def on_message(self, cx, sender, kind, body):
        if kind in ("query", "ask", "offer") and body[-1] >= len(cx.super_nodes):
            return cx.count_drop("loop")
        getattr(self, kind)(cx, *body, *([sender] if kind == "query" else []))

    def query(self, cx, search, name, crossed, sender):
        if search[0] == cx.me or search in self.searches:
            return cx.count_drop("loop")
        asked = self.flood(cx, search, name, sender, crossed)
        if name in cx.store:
            cx.count("answers")
            self.send(cx, cx.next_super_node(search[0]), "found", search, cx.me)
        else:
            self.wait(cx, search, name, sender, asked)

    def found(self, cx, search, holder):
        state = self.searches.pop(search, None)
        if search[0] != cx.me:
            self.send(cx, cx.next_super_node(search[0]), "found", search, holder)
        elif state:
            self.conclude(cx, search, state, holder, "searches_answered")
        else:
            cx.count("answers_dropped")

    def nothing(self, cx, search):
        if state := self.searches.get(search):
            state["waiting_for"] -= 1
            if not state["waiting_for"]:
                self.give_up(cx, search, self.searches.pop(search))

    def ask(self, cx, entry, name, started, crossed):
        if (toward := cx.toward_origin(name)) == cx.me:
            self.offer(cx, entry, started, 0)
        else:
            self.send(cx, toward, "ask", entry, name, started, crossed + 1)

    def offer(self, cx, entry, started, crossed):
        if entry == cx.me:
            cx.count("origin_answers")
            cx.time("query_response", cx.now - started)
        else:
            self.send(cx, cx.next_super_node(entry), "offer", entry, started, crossed + 1)

    def wake(self, cx):
        while self.started:
            started, search = self.started[0]
            if search in self.searches and (left := started + self.timeout - nanoseconds(cx.now)) > 0:
                return cx.wake_in(left / 1e9)
            self.started.popleft()
            if (state := self.searches.pop(search, None)) and state["parent"] is None:
                self.conclude(cx, search, state, None, "searches_timed_out")

    def pending(self):
        return len(self.searches)
