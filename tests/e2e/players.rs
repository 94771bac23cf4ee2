//! Real players through an HTTP gateway.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex, OnceLock};

use crate::content::{Gateway, SITE, desk_with_site, link_bytes, noise};
use crate::http::part_of;
use crate::live::Live;
use crate::support::*;

/// Passes connections on to a gateway.
#[derive(Default)]
struct Meter {
    /// The lengths of the answers that players have been promised.
    lengths: Mutex<Vec<u64>>,
    /// All but the first few answers wait for it.
    opened: OnceLock<()>,
}

const BEFORE_OPENING: usize = 8;

impl Meter {
    /// Gives its URL.
    fn serve(self: Arc<Self>, gateway: Gateway) -> String {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let url = format!("http://{}", listener.local_addr().unwrap());
        std::thread::spawn(move || {
            let address = gateway.0.trim_start_matches("http://").trim_end_matches('/');
            std::thread::scope(|scope| {
                listener.incoming().flatten().for_each(|it| _ = scope.spawn(|| self.carry(it, address)))
            })
        });
        url
    }

    fn carry(&self, mut player: TcpStream, address: &str) -> std::io::Result<()> {
        let (mut asked, mut server) = (player.try_clone()?, TcpStream::connect(address)?);
        let mut answers = BufReader::new(server.try_clone()?);
        std::thread::spawn(move || std::io::copy(&mut asked, &mut server));
        let (mut line, mut length) = (String::new(), 0);
        while answers.read_line(&mut line)? > 0 {
            player.write_all(line.as_bytes())?;
            if let Some(value) = line.strip_prefix("content-length: ") {
                length = value.trim().parse().unwrap();
                self.lengths.lock().unwrap().push(length);
            } else if line == "\r\n" {
                if self.answers() > BEFORE_OPENING {
                    self.opened.wait();
                }
                std::io::copy(&mut (&mut answers).take(length), &mut player)?;
            }
            line.clear();
        }
        Ok(())
    }

    fn answers(&self) -> usize {
        self.lengths.lock().unwrap().len()
    }

    fn bytes(&self) -> f64 {
        self.lengths.lock().unwrap().iter().sum::<u64>() as f64
    }
}

#[test]
#[ignore = "needs ffmpeg"]
fn ffmpeg_plays_while_a_router_dies_and_a_second_viewer_is_served_by_the_cache() {
    let film = "-f lavfi -i testsrc2=duration=40:size=320x180 -f lavfi -i sine=duration=40 -preset ultrafast -g 25 -b:v 1M";
    for (list, format) in [
        ("a.m3u8", "-f hls -hls_time 1 -hls_playlist_type vod"),
        ("a.m3u8", "-f hls -hls_time 1 -hls_playlist_type vod -hls_flags single_file"),
        ("a.mpd", "-f dash -seg_duration 1 -single_file 1"),
    ] {
        let desk = desk_with_site(&[("empty", b"")]);
        desk.shell(&format!("ffmpeg -v error {film} {format} site/{list}"));
        assert_eq!(
            format.contains("single_file"),
            ["BYTERANGE", "mediaRange"].iter().any(|it| desk.read(&format!("site/{list}")).contains(it))
        );
        let live = Live::on(desk, &format!("{SITE} --set origins.folder=site --set transport.timeout=1s"));
        let (desk, meter, site) = (&live.0, Arc::new(Meter::default()), live.0.path("site"));
        let url = meter.clone().serve(Gateway::of(&live));
        let plain = Server::new(move |path, range| {
            part_of(&std::fs::read(site.join(&path[1..])).unwrap(), range, 1 << 30)
        });
        let play = |place: &str| desk.start("ffmpeg", &format!("-v error -i {place}/{list} -f md5 -"));
        let frames = play(&plain.url).wait().out;

        let first = play(&url);
        wait_for("some segments", || (meter.answers() > BEFORE_OPENING).then_some(()));
        desk.ok("fault kill north");
        meter.opened.set(()).unwrap();
        assert!(frames.starts_with("MD5=") && first.wait().out == frames, "{format}");
        let once = meter.bytes();
        assert_eq!(play(&url).wait().out, frames);

        let summary = desk.ask("down");
        assert_flawless(&summary);
        let (by_north, by_south) =
            (link_bytes(&summary, "core", "north"), link_bytes(&summary, "core", "south"));
        let (far, near) =
            ((by_north + by_south) / once, link_bytes(&summary, "edge", "home") / meter.bytes());
        let (requests, hits) = (number(&summary, "requests.completed"), number(&summary, "served_by.cache"));
        println!(
            "{format}: {once} bytes asked, {far:.3} times that from the origin, {near:.3} at the last link; {hits} hits of {requests}"
        );
        assert!(
            by_north > 0.0 && by_south > 0.0 && far < 1.2 && near < 1.2 && hits >= requests / 2.0,
            "{format}"
        );
    }
}

#[test]
#[ignore = "needs Chromium and playwright"]
fn a_page_of_another_origin_fetches_a_range() {
    let pages = Server::new(|_, _| "200 OK\r\nContent-Type: text/html\r\n\r\n<p>".into());
    for (flags, expected) in
        [("", "206 bytes 99997-99999/100000 3"), ("--set gateways.allow_origins=[]", "refused")]
    {
        let live = Live::on(
            desk_with_site(&[("film", &noise(100_000))]),
            &format!("{SITE} --set origins.folder=site {flags}"),
        );
        let (script, gateway) = (repository().join("tests/e2e/fetch_range.py"), Gateway::of(&live).0);
        assert_eq!(
            live.0.shell(&format!("python3 '{}' {} {gateway}film", script.display(), pages.url)),
            expected
        );
    }
}
