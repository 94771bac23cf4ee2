//! The tables that describe the content, and who asks for it.

use serde_json::{Value, json};

use super::kinds::*;

type Key = (&'static str, Value, &'static str);

fn objects() -> [Key; 4] {
    let distribution = table([
        ("kind", choice(&["uniform", "lognormal", "pareto"]), "The distribution of sizes"),
        ("min", size(), "The smallest size"),
        ("max", size(), "The largest size"),
        ("median", size(), "Lognormal: the median size"),
        ("sigma", number(), "Lognormal: the standard deviation of the logarithm"),
        ("shape", number(), "Pareto: a lower value gives more large objects"),
    ]);
    [
        ("objects", count(), "How many objects each producer has in a category"),
        ("size", table_or(needing(distribution, &["kind"]), size()), "Of an object"),
        ("freshness", or_word(duration(), "unlimited"), "How long a cached copy may be served"),
        ("updates", rate(), "How often the origin changes each object"),
    ]
}

pub(super) fn catalog() -> Value {
    let category = [
        ("name", text(), "The second part of its objects' names"),
        ("extension", text(), "Ends those names"),
    ];
    let category = needing(table(category.into_iter().chain(objects())), &["name"]);
    let own = [
        ("producers", many(text()), "The first parts of the objects' names"),
        ("categories", many(table_or(category, text())), "The kinds of content that each producer has"),
        ("age_from", choice(&["origin", "cache"]), "Where a copy's age starts to count"),
    ];
    table(objects().into_iter().chain(own))
}

pub(super) fn rankings() -> Value {
    table([
        ("file", text(), "A table with the columns time, group, rank and name"),
        ("churn", map(fraction()), "By group: the chance that a rank goes to a new object"),
        ("every", duration(), "The time between two generated rankings"),
        ("length", count(), "The objects in a generated ranking"),
        ("mix_categories", flag(), "New objects take the catalog's categories in turn"),
    ])
}

pub(super) fn origin() -> Value {
    let origin = table([
        ("at", nodes(), "The nodes that serve this content"),
        ("prefix", many(text()), "The names that they serve start with this"),
        ("folder", text(), "Serve the files of this folder"),
        ("url", text(), "Serve what this HTTP server has"),
        ("max_age", duration(), "How long a copy of real content stays fresh"),
        ("silent", flag(), "Take Interests, and never answer"),
    ]);
    needing(origin, &["at"])
}

/// The keys that may change during a run.
fn demand() -> [Key; 7] {
    let band =
        table([("ranks", count(), "How many objects"), ("share", fraction(), "Their share of the requests")]);
    let law = table([
        ("zipf", number(), "The exponent of Zipf's law"),
        ("q", number(), "Flattens the most popular ranks"),
        ("bands", many(needing(band, &["ranks", "share"])), "Groups of equally popular objects"),
    ]);
    [
        ("rate", rate(), "Requests a second at each node, at random times"),
        ("total_rate", rate(), "Requests a second at all these nodes together"),
        ("interval", duration(), "The time between two requests"),
        ("popularity", table_or(law, choice(&["uniform"])), "How often each object is asked for"),
        ("prefix", text(), "Ask only for the objects under this"),
        ("shares", map(number()), "By prefix: its share of the requests"),
        ("names", many(text()), "Ask only for these objects"),
    ]
}

fn trace_options() -> Value {
    let columns = [
        "name",
        "time",
        "date",
        "size",
        "client",
        "host",
        "query",
        "method",
        "status",
        "operation",
        "count",
        "blocks",
    ];
    let column =
        |key| (key, json!({ "type": ["string", "integer", "boolean"] }), "Its column, by heading or number");
    let own = [
        ("format", text(), "Of the trace, if that cannot be told"),
        ("encoding", text(), "Of the trace, if it is not UTF-8"),
        ("header", flag(), "Whether the first line names the columns"),
        ("time_unit", text(), "Of times that are plain numbers"),
        ("time_format", text(), "Of dates, as for strftime"),
        ("filters", flag(), "With false, every row is one request"),
        ("keep", map(json!({})), "By column: use only the rows with these values"),
        ("skip", map(json!({})), "By column: leave out the rows with these values"),
    ];
    table(columns.map(column).into_iter().chain(own))
}

pub(super) fn clients() -> Value {
    let change = table([("at", duration(), "When the demand changes")].into_iter().chain(demand()));
    let drift = table([
        ("every", duration(), "The time between two steps"),
        ("by", count(), "The ranks in one step"),
    ]);
    let outliers = table([("share", fraction(), "Of the gaps"), ("gap", duration(), "Their length")]);
    let shot_noise = table([
        ("arrivals", rate(), "New objects a second"),
        ("life", duration(), "How long an object is asked for"),
        ("profile", choice(&["exponential", "constant"]), "How its requests are spread over that time"),
        ("shape", number(), "Of the Pareto distribution of its number of requests"),
    ]);
    let orders = ["listed", "shuffled", "shuffled-per-class", "shuffled-per-node"];
    let own = [
        ("name", text(), "Of this class, in the results"),
        ("at", nodes(), "The nodes that have such a client"),
        ("start", duration(), "When they begin to ask"),
        ("stop", duration(), "When they stop"),
        ("concurrency", count(), "Users who each ask again when they have an answer"),
        ("think", duration(), "Their wait after each answer"),
        ("stagger", flag(), "Under `interval`: the nodes do not all ask at once"),
        ("spread", or_word(fraction(), "exponential"), "Under `interval`: how the gaps vary"),
        ("outliers", needing(outliers, &["share", "gap"]), "Under `interval`: some gaps of another length"),
        ("trace", text(), "A file of requests"),
        ("trace_speed", number(), "Play the trace by its timestamps, this many times as fast"),
        ("trace_options", trace_options(), "How to read the trace"),
        ("order", choice(&orders), "Which object has which rank"),
        ("drift", needing(drift, &["every"]), "Objects move through the ranks"),
        ("reshuffle", duration(), "The time between two new orders"),
        ("group", text(), "Their group in [rankings]"),
        ("entry", text(), "The super node where their requests enter the tree"),
        ("changes", many(needing(change, &["at"])), "Later changes of the demand"),
        ("shot_noise", needing(shot_noise, &["arrivals", "life"]), "Objects that arrive and fade"),
    ];
    needing(table(own.into_iter().chain(demand())), &["at"])
}
