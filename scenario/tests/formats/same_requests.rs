//! One random stream of requests, written in every trace format, is read as the same stream.

use std::collections::BTreeSet;

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::traces::{read, records};

const START: u32 = 1_709_251_200;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Kind {
    Read,
    Write,
    /// A read that the server could not answer.
    Failure,
}

#[derive(Clone, Copy, Debug)]
struct Event {
    /// Seconds after midnight on 1 March 2024.
    second: u32,
    id: u32,
    client: u32,
    kind: Kind,
}

impl Event {
    /// Objects differ in any one of host, path and query.
    fn url(self) -> [String; 3] {
        let query = if self.id < 9 { String::new() } else { format!("v={}", self.id / 9) };
        [format!("s{}.example", self.id % 3), format!("/p{}", self.id / 3 % 3), query]
    }

    fn size(self) -> u32 {
        100 + 37 * self.id
    }

    /// The line of a format, with this event's values in the place of each `<word>`.
    fn fill(self, template: &str) -> String {
        let ([host, path, query], is_write) = (self.url(), self.kind == Kind::Write);
        let target = if query.is_empty() { path.clone() } else { format!("{path}?{query}") };
        let values = [
            ("host", host),
            ("path", path),
            ("target", target),
            ("query", if query.is_empty() { "-".to_owned() } else { query }),
            ("id", self.id.to_string()),
            ("size", self.size().to_string()),
            ("client", self.client.to_string()),
            ("epoch", (START + self.second).to_string()),
            ("second", self.second.to_string()),
            ("clock", format!("00:{:02}:{:02}", self.second / 60, self.second % 60)),
            ("method", if is_write { "PUT" } else { "GET" }.to_owned()),
            ("op", if is_write { "set" } else { "get" }.to_owned()),
            ("save", if is_write { "save" } else { "-" }.to_owned()),
            ("status", if self.kind == Kind::Failure { "404" } else { "200" }.to_owned()),
        ];
        values
            .iter()
            .fold(template.to_owned(), |line, (word, value)| line.replace(&format!("<{word}>"), value))
    }

    /// Whether a format can say what makes this event no request. If not, its files do not have the event.
    fn fits(self, template: &str) -> bool {
        match self.kind {
            Kind::Read => true,
            Kind::Write => has(template, &["method", "op", "save"]),
            Kind::Failure => has(template, &["status"]),
        }
    }
}

fn has(template: &str, words: &[&str]) -> bool {
    words.iter().any(|word| template.contains(&format!("<{word}>")))
}

/// The format that is to be found, the head of its file, and its line.
#[rustfmt::skip]
const FORMATS: [(&str, &str, &str); 29] = [
    ("names", "", "<id>"),
    ("names", "", "/<host><target>"),
    ("log", "", r#"<host>:443 192.0.2.<client> - - [01/Mar/2024:<clock> +0000] "<method> <target> HTTP/1.1" <status> <size> "-" "a b""#),
    ("log", "", r#"192.0.2.<client> - - [01/Mar/2024:<clock> +0000] "<method> http://<host><target> HTTP/1.0" <status> <size>"#),
    ("squid", "", "<epoch>.000 12 192.0.2.<client> TCP_MISS/<status> <size> <method> http://<host><target> - DIRECT/192.0.2.9 text/html"),
    ("w3c", "#Version: 1.0\n#Fields: date time cs-method cs-uri-stem cs-uri-query c-ip cs-host sc-status sc-bytes\n",
        "2024-03-01 <clock> <method> <path> <query> 192.0.2.<client> <host> <status> <size>"),
    ("w3c", "#Fields: date time sc-bytes c-ip cs-method cs(Host) cs-uri-stem sc-status cs-uri-query x-host-header\n",
        "2024-03-01\t<clock>\t<size>\t192.0.2.<client>\t<method>\td1.example\t<path>\t<status>\t<query>\t<host>"),
    ("cloudfront", "",
        "2024-03-01\t<clock>\tFRA2\t<size>\t192.0.2.<client>\t<method>\td1.example\t<path>\t<status>\t-\ta\t<query>\t-\tMiss\tx\t<host>\thttps"),
    ("zeek", "#separator \\x09\n#fields\tts\tid.orig_h\tmethod\thost\turi\trequest_body_len\tresponse_body_len\tstatus_code\n",
        "<epoch>.000000\t192.0.2.<client>\t<method>\t<host>\t<target>\t0\t<size>\t<status>"),
    ("json", "", r#"{"ts":<epoch>.0,"request":{"client_ip":"192.0.2.<client>","method":"<method>","host":"<host>","uri":"<target>"},"size":<size>,"status":<status>}"#),
    ("json", "", r#"{"time_iso8601":"2024-03-01T<clock>+00:00","remote_addr":"192.0.2.<client>","host":"<host>","request":"<method> <target> HTTP/1.1","status":"<status>","body_bytes_sent":"<size>","request_time":"0.00<client>"}"#),
    ("json", "", r#"{"ClientIP":"192.0.2.<client>","ClientRequestHost":"<host>","ClientRequestMethod":"<method>","ClientRequestPath":"<path>","ClientRequestURI":"<target>","EdgeResponseBytes":<size>,"EdgeResponseStatus":<status>,"EdgeStartTimestamp":<epoch>000000000}"#),
    ("table", "time,method,url,status,bytes\n", "<second>,<method>,https://<host><target>,<status>,<size>"),
    ("table", "Timestamp;Method;Host;Path;Query;Status;Size\n", "2024-03-01 <clock>;<method>;<host>;<path>;<query>;<status>;<size>"),
    ("table", "op_time,key,key_size,op,op_count,size,cache_hits,ttl\n", "<epoch>,<id>,20,<op>,1,<size>,0,0"),
    ("table", "timestamp,cacheKey,OpType,objectSize,responseSize,rangeStart,rangeEnd\n", "<epoch>000,<id>,1,<size>,9,-1,-1"),
    ("table", "relative_unix\thashed_host_path_query\tresponse_size\ttime_firstbyte\n", "<second>\t<id>\t<size>\t2.8E-4"),
    ("table", "userId,movieId,rating,timestamp\n", "<client>,<id>,3.5,<epoch>"),
    ("movielens", "", "<client>::<id>::4::<epoch>"),
    ("movielens", "", "<client>\t<id>\t4\t<epoch>"),
    ("twitter", "", "<second>,<id>,9,<size>,<client>,<op>,0"),
    ("meta-kv", "", "<id>,<op>,<size>,1,20"),
    ("meta-kv", "", "<epoch>,<id>,20,<op>,1,<size>,0,0"),
    ("wikimedia", "", "<second>\t<id>\tjpeg\t<size>\t0.01"),
    ("wikimedia", "", "<second>\t<id>\t<size>\t2.8E-4"),
    ("wikibench", "", "<client> <epoch>.000 http://<host><target> <save>"),
    ("arc", "", "<id> 1 0 0"),
    ("time-id-size", "", "<second> <id> <size>"),
    ("lrb", "", "<second> <id> <size> <client> 7"),
];

/// As [`read`] gives the requests, with what a line of this `template` says of them.
fn expected(events: &[Event], template: &str) -> Vec<String> {
    let reads = || events.iter().filter(|event| event.kind == Kind::Read);
    let start = reads().next().unwrap().second;
    let request = |event: &Event| {
        let second = if has(template, &["epoch", "second", "clock"]) { event.second - start } else { 0 };
        let name = if has(template, &["id"]) { "<id>" } else { "<host><target>" };
        event.fill(&format!("{second}s {name} {}", if has(template, &["size"]) { "<size>" } else { "-" }))
    };
    reads().map(request).collect()
}

fn events() -> impl Strategy<Value = Vec<Event>> {
    let kind = prop_oneof![4 => Just(Kind::Read), 1 => Just(Kind::Write), 1 => Just(Kind::Failure)];
    let events = prop::collection::vec((0..20_u32, 0..27_u32, 1..9_u32, kind), 1..60).prop_map(|steps| {
        let event = |second: &mut u32, (gap, id, client, kind)| {
            *second += gap;
            Some(Event { second: *second, id, client, kind })
        };
        steps.into_iter().scan(0, event).collect::<Vec<_>>()
    });
    events.prop_filter("has a request", |events| events.iter().any(|event| event.kind == Kind::Read))
}

proptest! {
    #![proptest_config(Config { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_format_gives_the_same_requests(events in events()) {
        for (format, head, template) in FORMATS {
            let lines = events.iter().filter(|event| event.fits(template)).map(|event| event.fill(template) + "\n");
            let text = head.to_owned() + &lines.collect::<String>();
            let found = read(&text, has(template, &["epoch", "second", "clock"]), &[]);
            let found = found.map(|it| (it.account.format, it.requests)).map_err(|error| error.to_string());
            prop_assert_eq!(found, Ok((format.to_owned(), expected(&events, template))), "{}", text);
        }
        let reads = events.iter().filter(|event| event.kind == Kind::Read);
        let binary = records(&reads.map(|it| (START + it.second, it.id.into(), it.size())).collect::<Vec<_>>());
        prop_assert_eq!(read(binary, true, &[]).unwrap().requests, expected(&events, "<epoch> <id> <size>"));
    }
}

#[test]
fn no_format_is_left_out() {
    let refusal = read("a", false, &["format=?"]).err().unwrap().to_string();
    let known: BTreeSet<_> =
        refusal.split_once("(known: ").unwrap().1.trim_end_matches(')').split(", ").collect();
    assert_eq!(known, FORMATS.iter().map(|(format, ..)| *format).chain(["oracleGeneral"]).collect());
}
