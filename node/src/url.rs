//! Between the paths of URLs and names.

use std::fmt::Write;

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};

/// A server may tell each of these from its escape.
const RESERVED: &str = ":/?#[]@!$&'()*+,;=%";
/// What a name may have and a URL may not.
const ESCAPED: &AsciiSet = &CONTROLS
    .add(b' ')
    .add(b'"')
    .add(b'#')
    .add(b'<')
    .add(b'>')
    .add(b'\\')
    .add(b'^')
    .add(b'`')
    .add(b'{')
    .add(b'|')
    .add(b'}');

/// Escapes are undone where that changes no meaning, so that a name in any script is one name.
pub(crate) fn name_of(path: &str, query: Option<&str>) -> String {
    let (mut name, mut rest) = (String::new(), path);
    while let Some(start) = rest.find('%') {
        name.push_str(&rest[..start]);
        let is_escape = |it: &&[u8]| matches!(it, [b'%', high, low] if high.is_ascii_hexdigit() && low.is_ascii_hexdigit());
        let length = 3 * rest.as_bytes()[start..].chunks(3).take_while(is_escape).count();
        let run = &rest[start..start + length.max(1)];
        name.push_str(&if length == 0 {
            run.to_owned()
        } else {
            component(&Vec::from_iter(percent_decode_str(run)))
        });
        rest = &rest[start + run.len()..];
    }
    name.push_str(rest);
    name.extend(query.into_iter().flat_map(|query| ["?", query]));
    name
}

/// The text that stands for these bytes within one component of a name.
pub(crate) fn component(bytes: &[u8]) -> String {
    let mut text = String::new();
    let escape =
        |text: &mut String, bytes: &[u8]| bytes.iter().for_each(|byte| _ = write!(text, "%{byte:02X}"));
    for piece in bytes.utf8_chunks() {
        for letter in piece.valid().chars() {
            if letter.is_control() || RESERVED.contains(letter) {
                escape(&mut text, letter.encode_utf8(&mut [0; 4]).as_bytes());
            } else {
                text.push(letter);
            }
        }
        escape(&mut text, piece.invalid());
    }
    text
}

/// A name, or the end of one, as it stands in a URL.
pub(crate) fn escaped(name: &str) -> String {
    utf8_percent_encode(name, ESCAPED).to_string()
}

/// Where a folder's URL that lacks its last slash leads. `None` if it has that.
pub(crate) fn with_last_slash(name: &str) -> Option<String> {
    let (path, query) = name.split_at(name.find('?').unwrap_or(name.len()));
    // Two slashes in front would name another host.
    (!path.ends_with('/')).then(|| format!("/{}/{query}", path.trim_start_matches('/')))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_server_gets_a_url_of_the_same_meaning() {
        for (asked, name, sent) in [
            ("/a%2Bb+c", "/a%2Bb+c", "/a%2Bb+c"),
            ("/a%2fb%3bc%25", "/a%2Fb%3Bc%25", "/a%2Fb%3Bc%25"),
            ("/%41%20%eb%89%b4%2B", "/A 뉴%2B", "/A%20%EB%89%B4%2B"),
            ("/%ff%0a/100%/%4", "/%FF%0A/100%/%4", "/%FF%0A/100%/%4"),
        ] {
            assert_eq!((name_of(asked, None).as_str(), escaped(name).as_str()), (name, sent));
        }
        assert_eq!(name_of("/%41", Some("%41")), "/A?%41");
    }
}
