//! The access logs of Apache, nginx and Squid.

/// What a line says. `time` is still text.
pub(super) struct Access<'a> {
    pub(super) client: &'a str,
    pub(super) time: &'a str,
    pub(super) method: &'a str,
    pub(super) target: &'a str,
    pub(super) status: u16,
    pub(super) bytes: Option<u64>,
}

pub(super) const COMMON_TIME: &str = "%d/%b/%Y:%H:%M:%S %z";

/// `CLIENT IDENT USER [TIME] "METHOD TARGET VERSION" STATUS BYTES`, with a virtual host before it or not.
/// What follows, as in the combined format, is not looked at.
pub(super) fn common(line: &str) -> Option<Access<'_>> {
    let (who, rest) = line.split_once(" [")?;
    let (time, rest) = rest.split_once("] \"")?;
    let mut escaped = false;
    let end = rest.find(|c| {
        let closes = c == '"' && !escaped;
        escaped = c == '\\' && !escaped;
        closes
    })?;
    let (request, mut numbers) = (&rest[..end], rest[end + 1..].split_whitespace());
    let (status, bytes) = (numbers.next()?.parse().ok()?, numbers.next()?);
    let (method, target) = request.split_once(' ').unwrap_or((request, ""));
    Some(Access {
        client: who.rsplit(' ').nth(2).unwrap_or(who),
        time,
        method,
        target: target.rsplit_once(" HTTP/").map_or(target, |(target, _)| target),
        status,
        bytes: if bytes == "-" { None } else { Some(bytes.parse().ok()?) },
    })
}

/// `TIME ELAPSED CLIENT RESULT/STATUS BYTES METHOD URL …`
pub(super) fn squid(line: &str) -> Option<Access<'_>> {
    let mut words = line.split_whitespace();
    let [time, elapsed, client, result, bytes, method, target, user] = std::array::from_fn(|_| words.next());
    time?.parse::<f64>().ok().and(elapsed?.parse::<i64>().ok()).and(user)?;
    let status = result?.split_once('/')?.1.parse().ok()?;
    Some(Access {
        client: client?,
        time: time?,
        method: method?,
        target: target?,
        status,
        bytes: Some(bytes?.parse().ok()?),
    })
}

impl Access<'_> {
    /// Why it is no request for content, if it is none.
    pub(super) fn objection(&self) -> Option<&'static str> {
        match (self.method, self.status) {
            ("GET", 200 | 203 | 206 | 304) => self.target.is_empty().then_some("malformed"),
            ("GET", _) => Some("status"),
            _ => Some("method"),
        }
    }

    /// A URL's host becomes the first component.
    pub(super) fn name(&self) -> &str {
        ["http:/", "https:/"]
            .iter()
            .find_map(|scheme| self.target.strip_prefix(scheme))
            .unwrap_or(self.target)
    }

    /// An answer of 304 has none of the object.
    pub(super) fn size(&self) -> Option<u64> {
        self.bytes.filter(|_| self.status != 304)
    }
}
