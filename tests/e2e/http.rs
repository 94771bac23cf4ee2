//! HTTP's rules, from a client through a gateway to a server.

use std::sync::atomic::{AtomicUsize, Ordering};
use std::sync::{Arc, Barrier, Mutex};

use crate::content::{Gateway, SITE, desk_with_site, link_bytes, noise};
use crate::live::Live;
use crate::support::*;

fn in_front_of(server: &Server, flags: &str) -> (Live, Gateway) {
    let live =
        Live::up(&format!("{SITE} --set origins.url={} --set origins.prefix=/web {flags}", server.url));
    let gateway = Gateway::of(&live);
    (live, gateway)
}

fn is_hit(reply: &Reply) -> bool {
    reply.header("cache-status").contains("; hit")
}

/// A server's answer to a range, of no more than `most` bytes.
pub(crate) fn part_of(all: &[u8], range: &str, most: usize) -> Vec<u8> {
    let (first, last) = range.strip_prefix("bytes=").map_or(("0", ""), |it| it.split_once('-').unwrap());
    let first: usize = first.parse().unwrap();
    let end = last.parse().map_or(all.len(), |last: usize| last + 1).min(all.len()).min(first + most);
    let head =
        format!("206 Part\r\nETag: \"1\"\r\nContent-Range: bytes {first}-{}/{}\r\n\r\n", end - 1, all.len());
    [head.as_bytes(), &all[first..end]].concat()
}

#[test]
fn a_range_costs_what_it_asks_for_and_is_cached() {
    let film = Arc::new(noise(12_000_000));
    let served = film.clone();
    let server = Server::new(move |_, range| part_of(&served, range, usize::MAX / 2));
    let origins = [
        "--set origins.folder=site".to_owned(),
        format!("--set origins.url={}", server.url),
        "--set catalog.size=12MB".to_owned(),
    ];
    for (origin, is_real) in origins.iter().zip([true, true, false]) {
        let live = Live::on(desk_with_site(&[("film", &film)]), &format!("{SITE} {origin}"));
        let gateway = Gateway::of(&live);
        let get = |first: usize, length: usize| {
            let reply = gateway.call("GET", "film", &format!("Range: bytes={first}-{}", first + length - 1));
            assert_eq!(
                reply.header("content-range"),
                format!("bytes {first}-{}/12000000", first + length - 1)
            );
            let (hit, bytes) = (is_hit(&reply), reply.bytes());
            assert!(bytes.len() == length && (!is_real || bytes == film[first..first + length]));
            (hit, bytes)
        };
        for first in (0..10).map(|step| step * 1_100_003) {
            let (cold, again, within) =
                (get(first, 500_000), get(first, 500_000), get(first + 70_001, 100_000));
            assert_eq!([cold.0, again.0, within.0], [false, true, true], "{origin}");
            assert!(cold.1 == again.1 && within.1 == cold.1[70_001..170_001]);
        }
        assert!(is_hit(&gateway.call("HEAD", "film", "")));
        let summary = live.0.ask("down");
        assert_flawless(&summary);
        assert_eq!((number(&summary, "served_by.origin"), number(&summary, "served_by.cache")), (10.0, 21.0));
        assert!((5e6..5.02e6).contains(&link_bytes(&summary, "core", "north")), "{origin}");
        assert!((11e6..11.03e6).contains(&link_bytes(&summary, "edge", "home")), "{origin}");
    }
}

#[test]
fn parts_of_an_older_version_leave_when_a_newer_one_comes() {
    let live = Live::on(desk_with_site(&[("a", b"old one")]), &format!("{SITE} --set origins.folder=site"));
    let gateway = Gateway::of(&live);
    let get = |range: &str| gateway.call("GET", "a", &format!("Range: bytes={range}")).text();
    assert_eq!(get("0-2"), "old");
    live.0.write("site/a", "new and longer");
    assert_eq!([get("0-2"), get("-6"), get("0-2")], ["old", "longer", "new"]);
}

#[test]
fn a_server_that_sends_less_than_a_range_is_asked_for_the_rest_at_once() {
    let server = Server::new(|_, range| part_of(&noise(1_000_000), range, 100_000));
    // A stall would last until a retry, which the run would count.
    let (live, gateway) = in_front_of(&server, "");
    assert!(gateway.call("GET", "web/a", "Range: bytes=50000-449999").bytes() == noise(450_000)[50_000..]);
    assert!(gateway.get("web/b").bytes() == noise(1_000_000));
    assert_eq!((server.calls("/a"), server.calls("/b")), (4, 10));
    assert_eq!(live.0.ask("down")["requests"]["retried"], 0);
}

#[test]
fn urls_and_headers_keep_their_meaning() {
    let server = Server::new(|path, _| {
        let headers = "X-Own: 1\r\nLink: </b>\r\nConnection: x-hop\r\nX-Hop: 2\r\nCache-Status: far; hit";
        format!("200 OK\r\n{headers}\r\n\r\n{path}").into()
    });
    let (_live, gateway) = in_front_of(&server, "");
    for path in ["/a%2Bb", "/a+b", "/a%3Bb%2Fc%20d", "/?x=%2B"] {
        assert_eq!(gateway.get(&format!("web{path}")).text(), path);
    }
    assert_eq!(gateway.get("web?x=1").text(), "/?x=1");
    let reply = gateway.get("web/a+b");
    assert_eq!(["x-own", "link", "x-hop"].map(|name| reply.header(name)), ["1", "</b>", ""]);
    assert_eq!(reply.header("cache-status"), r#"far; hit, "edge"; hit, "home"; fwd=uri-miss"#);
}

#[test]
fn a_folder_with_no_last_slash_is_redirected() {
    let desk = desk_with_site(&[("index.html", b"top"), ("a b/index.html", b"inner")]);
    let live = Live::on(desk, &format!("{SITE} --set origins.folder=site --set origins.prefix=/site"));
    let gateway = Gateway::of(&live);
    for (path, location) in [("site", "/site/"), ("site?x=1", "/site/?x=1"), ("site/a%20b", "/site/a%20b/")] {
        let reply = gateway.get(path);
        assert_eq!((reply.status, reply.header("location")), (301, location));
    }
    live.0.ok("get '/site/a b' --out copy");
    assert_eq!(live.0.read("copy"), "inner");
}

#[test]
fn what_is_stale_or_refused_is_revalidated() {
    let (version, statuses) = (Arc::new(AtomicUsize::new(1)), Arc::new(Mutex::new(Vec::new())));
    let (current, log) = (version.clone(), statuses.clone());
    let server = Server::seeing(move |asked| {
        let tag = format!("\"{}\"", current.load(Ordering::SeqCst));
        let is_known = asked.header("if-none-match") == tag;
        log.lock().unwrap().push(if is_known { 304 } else { 200 });
        let rule = match asked.path.as_str() {
            "/always" => "Cache-Control: no-cache",
            "/old" => "Cache-Control: max-age=600\r\nDate: Sat, 01 Jan 2000 00:00:00 GMT",
            _ => "Cache-Control: max-age=600",
        };
        match is_known {
            true => format!("304 Same\r\nETag: {tag}\r\nX-Checked: yes\r\n\r\n").into(),
            false => {
                [format!("200 OK\r\nETag: {tag}\r\n{rule}\r\n\r\n{tag}").into(), noise(300_000)].concat()
            }
        }
    });
    let (live, gateway) = in_front_of(&server, "");
    // What the server has answered for it, and the version that comes.
    let get = |path: &str, header: &str| {
        let body = gateway.call("GET", &format!("web/{path}"), header).bytes();
        assert!(body[3..] == noise(300_000));
        (std::mem::take(&mut *statuses.lock().unwrap()), body[1] - b'0')
    };
    assert_eq!(
        [get("always", ""), get("always", ""), get("always", "")].map(|it| it.0),
        [[200], [304], [304]]
    );
    // It is as old as its date, and the 304 starts its lifetime anew.
    assert_eq!([get("old", ""), get("old", ""), get("old", "")].map(|it| it.0), [&[200][..], &[304], &[]]);
    assert_eq!(gateway.get("web/old").header("x-checked"), "yes");

    assert_eq!([get("fresh", ""), get("fresh", "")], [(vec![200], 1), (vec![], 1)]);
    for reload in ["Cache-Control: no-cache", "Cache-Control: max-age=0", "Pragma: no-cache"] {
        assert_eq!(get("fresh", reload), (vec![304], 1));
    }
    let known = gateway.call("GET", "web/fresh", "If-None-Match: \"1\"");
    assert!(known.status == 304 && is_hit(&known));
    version.store(2, Ordering::SeqCst);
    let later = [get("fresh", ""), get("fresh", "Cache-Control: no-cache"), get("fresh", "")];
    assert_eq!(later, [(vec![], 1), (vec![200], 2), (vec![], 2)]);

    let summary = live.0.ask("down");
    assert_flawless(&summary);
    assert!((1.2e6..1.21e6).contains(&link_bytes(&summary, "core", "north")));
}

#[test]
fn requests_that_are_under_way_together_share_only_what_is_not_private() {
    for (rule, length, answers) in [("private", 1, 3), ("no-store", 200_000, 3), ("max-age=60", 1, 1)] {
        let (count, all_asked) = (AtomicUsize::new(0), Arc::new(Barrier::new(2)));
        let gate = all_asked.clone();
        let server = Server::new(move |_, _| {
            let number = count.fetch_add(1, Ordering::SeqCst);
            if number == 0 {
                gate.wait();
            }
            format!("200 OK\r\nCache-Control: {rule}\r\n\r\n{}", number.to_string().repeat(length)).into()
        });
        let (live, gateway) = in_front_of(&server, "--set transport.deadline=300s");
        let mut bodies = std::thread::scope(|scope| {
            let users = [(); 3].map(|()| scope.spawn(|| gateway.get("web/me").text()));
            live.until("all three", |status| status["requests"]["issued"] == 3);
            all_asked.wait();
            users.map(|user| user.join().unwrap()).to_vec()
        });
        bodies.sort();
        bodies.dedup();
        assert_eq!((bodies.len(), server.calls("/me")), (answers, answers), "{rule}");
        assert_flawless(&live.0.ask("down"));
    }
}

#[test]
fn a_page_gets_what_the_server_or_else_the_gateway_allows_it() {
    let server = Server::seeing(|asked| match (asked.method.as_str(), asked.path.as_str()) {
        ("OPTIONS", "/open") => {
            let allowed = asked.header("access-control-request-headers");
            format!("204 Fine\r\nAccess-Control-Allow-Origin: *\r\nAccess-Control-Allow-Headers: {allowed}\r\n\r\n").into()
        }
        ("OPTIONS", _) => "501 What\r\n\r\n".into(),
        (_, "/open") => format!(
            "200 OK\r\nAccess-Control-Allow-Origin: {}\r\nVary: Origin\r\n\r\n",
            asked.header("origin")
        )
        .into(),
        _ => "200 OK\r\n\r\n".into(),
    });
    let allowed = |gateway: &Gateway, path: &str, page: &str| {
        let question = "Access-Control-Request-Method: GET\nAccess-Control-Request-Headers: range";
        let before = gateway.call("OPTIONS", path, &format!("Origin: {page}\n{question}"));
        assert_eq!(before.status, 204);
        let answer = gateway.call("GET", path, &format!("Origin: {page}"));
        let is_readable = answer.header("access-control-allow-origin") == page;
        assert_eq!(is_readable, before.header("access-control-allow-headers") == "range", "{path} {page}");
        is_readable
    };
    let pages = ["http://localhost:3000", "https://a.example", "http://localhost.example"];
    let (live, gateway) = in_front_of(&server, "");
    assert_eq!(pages.map(|page| allowed(&gateway, "web/open", page)), [true; 3]);
    assert_eq!(pages.map(|page| allowed(&gateway, "web/plain", page)), [true, false, false]);
    assert_eq!(live.0.ask("down")["requests"]["issued"], 6);
    let (_live, gateway) = in_front_of(&server, "--set gateways.allow_origins=https://a.example");
    assert_eq!(pages.map(|page| allowed(&gateway, "web/plain", page)), [false, true, false]);
}
