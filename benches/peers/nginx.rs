//! wrk through one nginx's `proxy_cache` to another nginx.

use std::net::{SocketAddr, TcpListener, TcpStream};
use std::os::unix::fs::PermissionsExt;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, ensure};

use crate::lab::{Background, Lab};
use crate::real_time::{MEASURED, USERS};

/// A thousand objects, asked for alike.
const REQUESTS: &str = r#"
    local all = {}
    function init() for n = 1, 1000 do all[n] = wrk.format("GET", "/" .. n) end end
    function request() return all[math.random(1000)] end
"#;

fn start(lab: &Lab, name: &str, http: &str, location: &str) -> Result<(Background, SocketAddr)> {
    let address = TcpListener::bind("127.0.0.1:0")?.local_addr()?;
    let temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
        .map(|kind| format!("{kind}_temp_path {name}-{kind};"))
        .join(" ");
    let settings = format!(
        "daemon off; worker_processes 1; pid {name}.pid; events {{}}
         http {{ access_log off; keepalive_requests 100000000; open_file_cache max=2000; {temporary} {http}
                 server {{ listen {address}; location / {{ {location} }} }} }}"
    );
    lab.write(&format!("{name}.conf"), settings)?;
    let server = Background(
        lab.command("nginx", &format!("-e {name}.log -c {name}.conf -p")).arg(lab.path("")).spawn()?,
    );
    let began = Instant::now();
    while TcpStream::connect(address).is_err() {
        ensure!(began.elapsed() < Duration::from_secs(10), "nginx did not start");
        std::thread::sleep(Duration::from_millis(10));
    }
    Ok((server, address))
}

pub(crate) fn is_installed(lab: &Lab) -> bool {
    ["nginx", "wrk"].iter().all(|program| lab.command(program, "-v").output().is_ok())
}

/// Requests a second, once all are hits.
pub(crate) fn rate(lab: &Lab) -> Result<f64> {
    // Started by root, its workers are another user.
    std::fs::set_permissions(lab.path(""), std::fs::Permissions::from_mode(0o755))?;
    // What an earlier round cached is keyed by another port.
    std::fs::remove_dir_all(lab.path("objects")).ok();
    let (_origin, origin) = start(lab, "origin", "", &format!("return 200 {};", "x".repeat(1000)))?;
    let proxy = format!("proxy_pass http://{origin}; proxy_cache objects; proxy_cache_valid 200 1h;");
    let (_cache, cache) = start(lab, "cache", "proxy_cache_path objects keys_zone=objects:1m;", &proxy)?;
    lab.write("requests.lua", REQUESTS)?;
    let load = |seconds: u64| {
        lab.measure("wrk", &format!("-t1 -c{USERS} -d{seconds} -s requests.lua http://{cache}"))
    };
    load(2)?;
    ensure!(lab.path("objects").read_dir()?.count() == 1000, "nginx has not cached every object");
    let out = load(MEASURED.as_secs())?.out;
    ensure!(!out.contains("Non-2xx") && !out.contains("Socket errors"), "{out}");
    let rate = out.lines().find_map(|line| line.strip_prefix("Requests/sec:")).context("wrk gave no rate")?;
    Ok(rate.trim().parse()?)
}
