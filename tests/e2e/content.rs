//! Real content: folders and servers behind origins, gateways, and `get`.

use std::io::Read;

use serde_json::json;

use crate::live::Live;
use crate::support::*;

/// `failover` with no clients and no faults. Its usual path is home, edge, north, core.
pub(crate) const SITE: &str = "failover --set faults= --set clients= --set warmup=0s --set 'gateways=[{ at = \"home\" }]' \
    --set caching.at=edge --set caching.capacity=100MB --set transport.timeout=30s";

/// No two chunks are alike.
pub(crate) fn noise(length: usize) -> Vec<u8> {
    (0..length as u64)
        .map(|at| (at.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as u8 ^ (at >> 16) as u8)
        .collect()
}

pub(crate) fn desk_with_site(files: &[(&str, &[u8])]) -> Desk {
    let desk = Desk::new();
    for (name, content) in files {
        let path = desk.path(&format!("site/{name}"));
        std::fs::create_dir_all(path.parent().unwrap()).unwrap();
        std::fs::write(path, content).unwrap();
    }
    desk
}

pub(crate) struct Gateway(pub(crate) String);

impl Gateway {
    pub(crate) fn of(live: &Live) -> Self {
        Self(live.0.ask("status")["nodes"]["home"]["gateway"].as_str().unwrap().to_owned())
    }

    pub(crate) fn call(&self, method: &str, path: &str, header: &str) -> Reply {
        let headers = header.lines().map(|line| format!("{line}\r\n")).collect::<String>();
        send(method, &format!("{}{path}", self.0), &headers, "").unwrap()
    }

    pub(crate) fn get(&self, path: &str) -> Reply {
        self.call("GET", path, "")
    }
}

/// What has crossed a link in one direction.
pub(crate) fn link_bytes(summary: &serde_json::Value, from: &str, to: &str) -> f64 {
    let mut links = summary["links"].as_array().unwrap().iter();
    number(links.find(|link| link["from"] == from && link["to"] == to).unwrap(), "bytes")
}

#[test]
fn a_folder_is_served_whole_in_parts_and_from_caches() {
    let film = noise(3_000_001);
    let desk = desk_with_site(&[
        ("film.mp4", &film),
        ("cold.bin", &film),
        ("뉴스 1/index.html", b"<p>"),
        ("empty", b""),
    ]);
    let live = Live::on(desk, &format!("{SITE} --set origins.folder=site"));
    let gateway = Gateway::of(&live);

    let first = gateway.get("film.mp4");
    let tag = first.header("etag").to_owned();
    assert_eq!(
        (first.status, first.header("content-type"), first.header("content-length")),
        (200, "video/mp4", "3000001")
    );
    assert_eq!(first.header("cache-status"), r#""home"; fwd=uri-miss"#);
    assert!(first.bytes() == film);
    let second = gateway.get("film.mp4");
    assert_eq!(
        (second.header("cache-status"), second.header("etag")),
        (r#""edge"; hit, "home"; fwd=uri-miss"#, &*tag)
    );
    assert!(second.bytes() == film);

    for name in ["film.mp4", "cold.bin"] {
        for (range, part) in [
            ("5-9", 5..10),
            ("65535-200000", 65_535..200_001),
            ("2999990-", 2_999_990..3_000_001),
            ("-70000", 2_930_001..3_000_001),
            ("70000-9999999", 70_000..3_000_001),
        ] {
            let reply = gateway.call("GET", name, &format!("Range: bytes={range}"));
            assert_eq!(
                (reply.status, reply.header("content-range")),
                (206, &*format!("bytes {}-{}/3000001", part.start, part.end - 1))
            );
            assert!(reply.bytes() == film[part], "{name} {range}");
        }
        let beyond = gateway.call("GET", name, "Range: bytes=3000001-");
        assert_eq!((beyond.status, beyond.header("content-range")), (416, "bytes */3000001"));
        let head = gateway.call("HEAD", name, "");
        assert_eq!((head.status, head.header("content-length")), (200, "3000001"));
        assert_eq!(head.text(), "");
    }
    assert_eq!(gateway.call("GET", "film.mp4", &format!("If-None-Match: \"x\", {tag}")).status, 304);
    assert!(gateway.call("GET", "film.mp4", "Range: bytes=900000-\nIf-Range: \"older\"").bytes() == film);
    assert_eq!(gateway.get("%EB%89%B4%EC%8A%A4%201/").text(), "<p>");
    assert_eq!((gateway.get("empty").status, gateway.get("empty").text().as_str()), (200, ""));
    assert_eq!(gateway.call("POST", "film.mp4", "").status, 405);

    assert_eq!(gateway.get("later.txt").status, 404);
    live.0.write("site/later.txt", "here now");
    assert_eq!(gateway.get("later.txt").text(), "here now");
    let summary = live.0.ask("down");
    assert_flawless(&summary);
    assert!(number(&summary, "served_by.cache") > 5.0);
}

#[test]
fn nothing_outside_the_folder_is_served() {
    let desk = desk_with_site(&[("a/open.txt", b"open")]);
    desk.write("secret.txt", "secret");
    for (link, target) in [("out", "../secret.txt"), ("up", ".."), ("in", "a/open.txt")] {
        std::os::unix::fs::symlink(target, desk.path(&format!("site/{link}"))).unwrap();
    }
    let absolute = format!("files/{}", desk.path("secret.txt").display().to_string().replace('/', "%2f"));
    let live = Live::on(desk, &format!("{SITE} --set origins.folder=site --set origins.prefix=/files"));
    let gateway = Gateway::of(&live);
    assert_eq!(gateway.get("files/in").text(), "open");
    let paths = [
        "files/../secret.txt",
        "files/a/%2e%2e/%2E%2E/secret.txt",
        "files/..%2fsecret.txt",
        "files/out",
        "files/up/secret.txt",
    ];
    for path in paths.into_iter().chain([
        &absolute,
        "files/a",
        "files/a/open.txt%00",
        "filesa/open.txt",
        "secret.txt",
    ]) {
        assert_eq!(gateway.get(path).status, 404, "{path}");
    }
}

#[test]
fn a_servers_rules_for_caching_are_kept() {
    let server = Server::new(|path, range| {
        let (headers, all) = (path.split_once('?').map_or("", |(_, rule)| rule), noise(200_000));
        let from =
            range.strip_prefix("bytes=").and_then(|range| range.strip_suffix('-')?.parse::<usize>().ok());
        match (path, from) {
            ("/base/moved", _) => "301 Moved\r\nLocation: /base/new\r\nContent-Length: 0\r\n\r\n".into(),
            ("/base/broken", _) => "500 Oops\r\n\r\noops".into(),
            ("/base/parts", Some(from)) => [format!("206 Part\r\nETag: \"1\"\r\nContent-Range: bytes {from}-199999/200000\r\n\r\n").as_bytes(), &all[from..]].concat(),
            ("/base/parts" | "/base/whole", _) => [&b"200 OK\r\nETag: \"1\"\r\nContent-Length: 200000\r\n\r\n"[..], &all].concat(),
            _ => format!("200 OK\r\nContent-Type: text/x-page\r\nSet-Cookie: a=b\r\nCache-Control: {headers}\r\n\r\npage").into(),
        }
    });
    let live = Live::up(&format!("{SITE} --set origins.url={}/base --set origins.prefix=/web", server.url));
    let gateway = Gateway::of(&live);
    for (rule, calls) in [
        ("public", 1),
        ("max-age=3600", 1),
        ("no-store", 2),
        ("max-age=60,Private", 2),
        ("max-age=60,s-maxage=0", 2),
    ] {
        for _ in 0..2 {
            let reply = gateway.get(&format!("web/page?{rule}"));
            assert_eq!((reply.header("content-type"), reply.header("set-cookie")), ("text/x-page", ""));
            assert_eq!(reply.text(), "page");
        }
        assert_eq!(server.calls(&format!("/base/page?{rule}")), calls, "{rule}");
    }
    assert!(gateway.get("web/page?max-age=3600").header("cache-status").starts_with(r#""edge"; hit; ttl=3"#));
    let began = std::time::Instant::now();
    wait_for("the copy to grow stale", || {
        assert_eq!(gateway.get("web/page?max-age=1").text(), "page");
        (server.calls("/base/page?max-age=1") == 2).then_some(())
    });
    assert!(began.elapsed().as_secs() >= 1);

    for name in ["web/parts", "web/whole"] {
        assert!(
            gateway.call("GET", name, "Range: bytes=150000-").bytes() == noise(200_000)[150_000..],
            "{name}"
        );
    }
    assert_eq!(gateway.get("web/moved").header("location"), "/web/new");
    assert_eq!([gateway.get("web/broken").status, gateway.get("web/broken").status], [500, 500]);
    assert_eq!((server.calls("/base/broken"), server.calls("/base/new")), (2, 0));
    assert_eq!(
        (
            gateway.get("web/%2e%2e/admin").status,
            server.calls("/base/%2e%2e/admin") + server.calls("/base/../admin")
        ),
        (404, 0)
    );
}

#[test]
fn a_download_survives_the_killing_of_a_router_and_a_lost_origin_is_a_504() {
    let film = noise(40_000_000);
    let flags = "--set origins.folder=site --set transport.timeout=1s --set transport.deadline=8s --set caching.capacity=1MB";
    let live = Live::on(desk_with_site(&[("film", &film), ("small", b"x")]), &format!("{SITE} {flags}"));
    let gateway = Gateway::of(&live);
    assert_eq!(gateway.get("small").text(), "x");
    // The rest cannot be on its way, as the download goes at the reader's pace.
    let (mut reply, mut start) = (gateway.get("film"), vec![0; 1_000_000]);
    reply.rest.read_exact(&mut start).unwrap();
    live.0.ok("fault kill north");
    assert!([start, reply.bytes()].concat() == film);

    live.0.ok("fault kill core");
    assert_eq!((gateway.get("small").status, gateway.get("film").status), (200, 504));
    let summary = live.0.ask("down");
    assert!(link_bytes(&summary, "south", "edge") > 1e6);
}

#[test]
fn get_probes_the_super_nodes_and_says_who_answered() {
    let overlay = "--set routing.kind=scrp --set 'routing.super_nodes=[\"north\", \"south\"]' --set caching.at=north \
        --set topology.links.3.delay=200ms";
    let live = Live::on(
        desk_with_site(&[("a.txt", b"content")]),
        &format!("{SITE} {overlay} --set origins.folder=site"),
    );
    let desk = &live.0;
    let first = desk.ask("get /a.txt --out copy");
    assert_eq!(
        [&first["at"], &first["answered_by"], &first["source"], &first["bytes"]],
        [&json!("home"), &json!("core"), &json!("origin"), &json!(7)]
    );
    assert_eq!((first["super_nodes"].as_object().unwrap().len(), desk.read("copy").as_str()), (3, "content"));
    assert!(first["entry"] == "north" && number(&first, "super_nodes.north") >= 14.0, "{first}");
    assert!(desk.ok("get a.txt").contains("north (cache)") && first["hops"] == 3);
    let missing = desk.call("get /b.txt --out none");
    assert!(
        missing.code == Some(1) && missing.err.contains("404") && !desk.path("none").exists(),
        "{}",
        missing.err
    );
    assert!(desk.call("get /a.txt --at hoem").err.contains("did you mean `home`?"));
}

#[test]
fn what_real_content_cannot_do_is_refused_before_the_start() {
    let desk = desk_with_site(&[("a", b"")]);
    for (flags, cause) in [
        ("--set origins.folder=site --on sim", "takes real processes"),
        ("--set origins.folder=absent", "there is no folder"),
        ("--set origins.url=file:///etc", "http:// or https://"),
        ("--set origins.folder=site --set caching.preload=5", "cannot go with"),
        ("--set gateways.listen=everywhere", "must be a port"),
    ] {
        let ended = desk.call(&format!("run {SITE} {flags}"));
        assert!(ended.code == Some(2) && ended.err.contains(cause), "{flags}: {}", ended.err);
    }
}
