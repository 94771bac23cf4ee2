//! The headings that are known, as data. Letter case and punctuation do not count, so `request_uri`
//! also stands for `RequestURI` and for Caddy's nested `request.uri`.

use super::role::Role;
use crate::cells::unit_of;
use crate::units;

/// Headings that are equally good. Two of them in one file are a question for the user, unless they
/// stand in one string: those say the same thing, and the first is preferred.
pub(super) struct Rank {
    words: &'static [&'static str],
    /// These words often mean something else, so the column's values must bear them out.
    pub(super) is_vague: bool,
}

const fn sure(words: &'static [&'static str]) -> Rank {
    Rank { words, is_vague: false }
}

const fn vague(words: &'static [&'static str]) -> Rank {
    Rank { words, is_vague: true }
}

const NAMES: &[Rank] = &[
    sure(&[
        "request_url url_full http_request_request_url request_uri client_request_uri http_request_uri \
         url_original url cs_uri uri request_path client_request_path url_path uri_path path cs_uri_stem uri_stem",
        "object",
        "object_id",
        "obj_id",
        "object_name",
        "content",
        "content_id",
        "content_name",
        "key",
        "lbn",
        "lba",
        "item",
        "item_id",
        "file",
        "file_id",
        "file_name",
        "video_id",
        "page",
    ]),
    sure(&[
        "cache_key",
        "anonymized_key",
        "hashed_host_path_query hashed_path_query hashed_host_and_path hashed_host_path",
        "movie_id movie",
        "block_id",
        "photo_id",
        "product_id",
        "page_id",
        "obj",
    ]),
    sure(&["name", "request request_line"]),
    vague(&["id"]),
];
const TIMES: &[Rank] = &[
    sure(&["time", "timestamp", "ts", "datetime", "clock_time", "time_iso8601 time_local", "epoch", "t"]),
    sure(&["op_time relative_unix edge_start_timestamp start_utc unix_time unix_timestamp msec start_time"]),
    // To nginx this is how long the request took.
    vague(&["request_time"]),
    sure(&["date"]),
];
const DATES: &[Rank] = &[sure(&["date date_local"])];
const SIZES: &[Rank] = &[
    sure(&["object_size", "obj_size", "file_size", "content_length", "content_size"]),
    sure(&["size", "bytes", "length", "response_size", "body_bytes_sent bytes_sent", "sc_bytes"]),
    sure(&["value_size val_size item_size edge_response_body_bytes edge_response_bytes response_body_len \
            downstream_content_size http_response_body_bytes http_response_written http_request_response_size \
            response_bytes io_size"]),
];
const CLIENTS: &[Rank] = &[
    sure(&[
        "client client_id consumer client_ip c_ip remote_addr request_client_ip request_remote_ip id_orig_h \
            client_host remote_ip remote_host source_ip http_request_remote_ip http_request_remoteaddr",
    ]),
    sure(&["user_id user"]),
    sure(&["ip"]),
];
const HOSTS: &[Rank] = &[
    sure(&["x_host_header cs_host http_host request_host client_request_host url_domain vhost virtual_host"]),
    // A log that was made into a table often calls its clients so.
    vague(&["host"]),
    vague(&["server_name domain"]),
];
const QUERIES: &[Rank] =
    &[sure(&["cs_uri_query uri_query url_query query_string request_query"]), vague(&["args query"])];
const METHODS: &[Rank] =
    &[sure(&["method cs_method request_method http_method client_request_method http_request_method \
              http_request_request_method verb"])];
const STATUSES: &[Rank] = &[
    sure(&["status sc_status status_code http_status response_status response_code edge_response_status \
            downstream_status http_response_status_code http_response_status http_request_status c_status"]),
    vague(&["response", "code"]),
];
const OPERATIONS: &[Rank] = &[
    sure(&["op operation op_name opcode io_type rw"]),
    vague(&["op_type", "cmd command", "type", "action"]),
];
const COUNTS: &[Rank] = &[sure(&["op_count repeat_count repeats repeat"]), vague(&["count"])];
const BLOCKS: &[Rank] = &[sure(&["run_of_blocks"])];

/// The best first.
pub(super) fn ranks(role: Role) -> &'static [Rank] {
    match role {
        Role::Name => NAMES,
        Role::Time => TIMES,
        Role::Date => DATES,
        Role::Size => SIZES,
        Role::Client => CLIENTS,
        Role::Host => HOSTS,
        Role::Query => QUERIES,
        Role::Method => METHODS,
        Role::Status => STATUSES,
        Role::Operation => OPERATIONS,
        Role::Count => COUNTS,
        Role::Blocks => BLOCKS,
    }
}

/// Whether a heading may end in this word, as in `time_ms` and `Size (KB)`.
pub(super) fn is_unit(role: Role, word: &str) -> bool {
    match role {
        Role::Time => units::seconds_in(word).is_some(),
        Role::Size => !word.is_empty() && units::size(&format!("1{word}")).is_ok(),
        _ => false,
    }
}

impl Rank {
    /// The columns that have one of these headings and are `usable`: one for each string at most,
    /// unless a heading is there twice.
    pub(super) fn columns(
        &self,
        role: Role,
        headings: &[String],
        usable: impl Fn(usize) -> bool,
    ) -> Vec<usize> {
        let all: Vec<&str> = self.words.iter().flat_map(|words| words.split_whitespace()).collect();
        let has = |column: usize, words: &[&str]| {
            unit_of(&headings[column], words).is_some_and(|unit| unit.is_empty() || is_unit(role, unit))
        };
        let known: Vec<usize> = (0..headings.len()).filter(|&it| has(it, &all) && usable(it)).collect();
        let preferred = |words: &&str| {
            let with = |word| known.iter().copied().filter(|&it| has(it, &[word])).collect::<Vec<_>>();
            words.split_whitespace().map(with).find(|found| !found.is_empty())
        };
        let mut found: Vec<usize> = self.words.iter().filter_map(preferred).flatten().collect();
        found.sort_unstable();
        found.dedup();
        found
    }
}

pub(super) fn has_name_heading(headings: &[String]) -> bool {
    NAMES.iter().any(|rank| !rank.columns(Role::Name, headings, |_| true).is_empty())
}
