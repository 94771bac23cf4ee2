//! HTTP by hand, from both ends.

use std::collections::BTreeMap;
use std::io::{BufRead, BufReader, Read, Write};
use std::net::{TcpListener, TcpStream};
use std::sync::{Arc, Mutex};
use std::time::Duration;

use rcgen::{BasicConstraints, CertificateParams, DnType, IsCa, Issuer, KeyPair};

use crate::support::Desk;

/// A first line and the headers, whose names are in lower case.
fn read_head(stream: &mut impl BufRead) -> Option<(String, BTreeMap<String, String>)> {
    let mut lines = stream.lines().map_while(Result::ok).take_while(|line| !line.is_empty());
    let pair =
        |line: String| line.split_once(": ").map(|(name, value)| (name.to_lowercase(), value.to_owned()));
    Some((lines.next()?, lines.filter_map(pair).collect()))
}

/// An answer whose body is still to be read.
pub(crate) struct Reply {
    pub(crate) status: u16,
    headers: BTreeMap<String, String>,
    pub(crate) rest: BufReader<TcpStream>,
}

impl Reply {
    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", String::as_str)
    }

    pub(crate) fn bytes(mut self) -> Vec<u8> {
        let mut body = Vec::new();
        self.rest.read_to_end(&mut body).unwrap();
        body
    }

    pub(crate) fn text(self) -> String {
        String::from_utf8(self.bytes()).unwrap()
    }
}

/// The path goes out as it is. A `Host` among the `headers` takes the place of the URL's.
pub(crate) fn send(method: &str, url: &str, headers: &str, body: &str) -> Option<Reply> {
    let (host, path) = url.strip_prefix("http://")?.split_once('/')?;
    let own_host = if headers.contains("Host:") { String::new() } else { format!("Host: {host}\r\n") };
    let mut stream = TcpStream::connect(host).ok()?;
    stream.set_read_timeout(Some(Duration::from_secs(300))).ok()?;
    write!(
        stream,
        "{method} /{path} HTTP/1.0\r\n{own_host}{headers}Content-Length: {}\r\n\r\n{body}",
        body.len()
    )
    .ok()?;
    let mut rest = BufReader::new(stream);
    let (first, headers) = read_head(&mut rest)?;
    Some(Reply { status: first.split(' ').nth(1)?.parse().ok()?, headers, rest })
}

/// The status and the body, if anything answers.
pub(crate) fn http(method: &str, url: &str, headers: &str, body: &str) -> Option<(u16, String)> {
    let (mut reply, mut text) = (send(method, url, headers, body)?, String::new());
    reply.rest.read_to_string(&mut text).ok()?;
    Some((reply.status, text))
}

/// The body, if the status is 200.
pub(crate) fn get(url: &str) -> Option<String> {
    http("GET", url, "", "").filter(|(status, _)| *status == 200).map(|(_, body)| body)
}

pub(crate) struct Asked {
    pub(crate) method: String,
    pub(crate) path: String,
    headers: BTreeMap<String, String>,
    body: Vec<u8>,
}

impl Asked {
    pub(crate) fn header(&self, name: &str) -> &str {
        self.headers.get(name).map_or("", String::as_str)
    }
}

/// A server on loopback.
pub(crate) struct Server {
    pub(crate) url: String,
    paths: Arc<Mutex<Vec<String>>>,
}

impl Server {
    /// `answer` has the path and the Range header, and gives all that follows `HTTP/1.0 `.
    pub(crate) fn new(answer: impl Fn(&str, &str) -> Vec<u8> + Send + Sync + 'static) -> Self {
        Self::taking(move |path, range, _| answer(path, range))
    }

    /// The same, with the request's body too.
    pub(crate) fn taking(answer: impl Fn(&str, &str, &[u8]) -> Vec<u8> + Send + Sync + 'static) -> Self {
        Self::seeing(move |asked| answer(&asked.path, asked.header("range"), &asked.body))
    }

    pub(crate) fn seeing(answer: impl Fn(&Asked) -> Vec<u8> + Send + Sync + 'static) -> Self {
        let listener = TcpListener::bind("127.0.0.1:0").unwrap();
        let server =
            Self { url: format!("http://{}", listener.local_addr().unwrap()), paths: Arc::default() };
        let (paths, answer) = (server.paths.clone(), Arc::new(answer));
        std::thread::spawn(move || {
            for mut stream in listener.incoming().flatten() {
                let mut reader = BufReader::new(&stream);
                let Some((first, headers)) = read_head(&mut reader) else { continue };
                let mut body = vec![0; headers.get("content-length").map_or(0, |it| it.parse().unwrap())];
                let Ok(()) = reader.read_exact(&mut body) else { continue };
                let (path, answer) = (first.split(' ').nth(1).unwrap().to_owned(), answer.clone());
                paths.lock().unwrap().push(path.clone());
                std::thread::spawn(move || {
                    let method = first.split(' ').next().unwrap().to_owned();
                    let rest = answer(&Asked { method, path, headers, body });
                    stream.write_all(&[b"HTTP/1.0 ", &rest[..]].concat()).ok();
                });
            }
        });
        server
    }

    pub(crate) fn calls(&self, path: &str) -> usize {
        self.paths.lock().unwrap().iter().filter(|asked| *asked == path).count()
    }
}

/// `ca.pem`, and from that authority `cert.pem` and `key.pem` for a host.
pub(crate) fn write_certificates(desk: &Desk, host: &str) {
    let (authority_key, key) = (KeyPair::generate().unwrap(), KeyPair::generate().unwrap());
    let mut authority = CertificateParams::default();
    authority.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    authority.distinguished_name.push(DnType::CommonName, "test authority");
    desk.write("ca.pem", &authority.self_signed(&authority_key).unwrap().pem());
    let issuer = Issuer::new(authority, authority_key);
    let certificate = CertificateParams::new([host.to_owned()]).unwrap().signed_by(&key, &issuer).unwrap();
    desk.write("cert.pem", &certificate.pem());
    desk.write("key.pem", &key.serialize_pem());
}
