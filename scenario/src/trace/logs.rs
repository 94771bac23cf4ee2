//! The access logs of Apache, nginx and Squid, as rows of cells.

use std::net::IpAddr;

use crate::cells::Cells;

pub(super) const COMMON_HEADINGS: [&str; 9] =
    ["client", "time", "method", "url", "status", "size", "referer", "user_agent", "host"];
pub(super) const SQUID_HEADINGS: [&str; 9] =
    ["time", "elapsed", "client", "result", "status", "size", "method", "url", "content_type"];

/// The text up to a quote that no backslash escapes, and what follows that quote.
fn until_quote(text: &str) -> Option<(&str, &str)> {
    let is_escaped = |at: usize| text[..at].bytes().rev().take_while(|&byte| byte == b'\\').count() % 2 == 1;
    let end = memchr::memchr_iter(b'"', text.as_bytes()).find(|&at| !is_escaped(at))?;
    Some((&text[..end], &text[end + 1..]))
}

fn next_quoted(text: &str) -> Option<(&str, &str)> {
    until_quote(text.split_once('"')?.1)
}

/// The virtual host among the words before the time: the first of four, or in the place of the identity.
fn virtual_host(who: &str) -> Option<&str> {
    let mut words = who.split(' ');
    let [first, second, third, fourth, fifth] = std::array::from_fn(|_| words.next());
    let is_site = |word: &&str| {
        *word != "-" && !word.ends_with([',', ':']) && !word.is_empty() && word.parse::<IpAddr>().is_err()
    };
    match (third, fourth, fifth) {
        (Some(_), Some(_), None) => first.filter(is_site).filter(|_| second != Some("-")),
        (Some(_), None, _) => second.filter(|word| word.contains('.')).filter(is_site),
        _ => None,
    }
}

/// `CLIENT IDENT USER [TIME] "METHOD TARGET VERSION" STATUS BYTES`, and the referer and the agent if they
/// follow. `None` if the line is not of this form.
pub(super) fn common(line: &str, cells: &mut Cells) -> Option<()> {
    let (who, rest) = line.split_once(" [")?;
    let (time, rest) = rest.split_once("] \"")?;
    let (request, rest) = until_quote(rest)?;
    let mut numbers = rest.split_whitespace();
    let (status, bytes) = (numbers.next()?, numbers.next()?);
    status.parse::<u16>().ok().filter(|_| bytes == "-" || bytes.parse::<u64>().is_ok())?;
    let (method, target) = request.split_once(' ').unwrap_or((request, ""));
    let target = target.rsplit_once(" HTTP/").map_or(target, |(target, _)| target);
    let (referer, rest) = next_quoted(rest).unwrap_or_default();
    let (agent, _) = next_quoted(rest).unwrap_or_default();
    let (client, host) = (who.rsplit(' ').nth(2).unwrap_or(who), virtual_host(who).unwrap_or(""));
    cells.set([client, time, method, target, status, bytes, referer, agent, host]);
    Some(())
}

/// `TIME ELAPSED CLIENT RESULT/STATUS BYTES METHOD URL USER PEER TYPE`
pub(super) fn squid(line: &str, cells: &mut Cells) -> Option<()> {
    let mut words = line.split_whitespace();
    let [time, elapsed, client, result, bytes, method, url, user, _, kind] =
        std::array::from_fn(|_| words.next());
    time?.parse::<f64>().ok().and(elapsed?.parse::<i64>().ok()).and(bytes?.parse::<u64>().ok()).and(user)?;
    let (result, status) = result?.split_once('/').filter(|(_, status)| status.parse::<u16>().is_ok())?;
    cells.set([time?, elapsed?, client?, result, status, bytes?, method?, url?, kind.unwrap_or("")]);
    Some(())
}
