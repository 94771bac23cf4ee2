//! The words and signs of DOT and NED, which both write comments and strings as C does.

/// Of two that start alike, the longer comes first.
const LONG_SIGNS: [&str; 7] = ["<-->", "-->", "<--", "--", "->", "..", "++"];

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    /// A name or a number.
    Word,
    /// With its quotes.
    Quoted,
    Sign,
    /// Also where a string or a comment is never closed.
    End,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Token<'a> {
    pub(super) at: usize,
    pub(super) kind: Kind,
    pub(super) text: &'a str,
}

/// A place in a text. A copy of it can look ahead, or go over the same tokens again.
#[derive(Clone, Copy)]
pub(super) struct Tokens<'a> {
    text: &'a str,
    /// The token that comes next.
    pub(super) ahead: Token<'a>,
}

impl<'a> Tokens<'a> {
    pub(super) fn new(text: &'a str) -> Self {
        Self::from_offset(text, 0)
    }

    pub(super) fn from_offset(text: &'a str, offset: usize) -> Self {
        let rest = after_comments(&text[offset..]);
        let (kind, length) = measure(rest);
        Self { text, ahead: Token { at: text.len() - rest.len(), kind, text: &rest[..length] } }
    }

    pub(super) fn take(&mut self) -> Token<'a> {
        let token = self.ahead;
        *self = Self::from_offset(self.text, token.at + token.text.len());
        token
    }

    /// Takes the next token if it is this, in any letter case.
    pub(super) fn eat(&mut self, text: &str) -> bool {
        let is_next = self.ahead.text.eq_ignore_ascii_case(text);
        if is_next {
            self.take();
        }
        is_next
    }

    pub(super) fn is_at_end(&self) -> bool {
        self.ahead.kind == Kind::End
    }

    /// The error for a next token that is not `what` the grammar wants.
    pub(super) fn expected(&self, builder: &super::Builder<'_>, what: &str) -> crate::Error {
        match self.ahead.kind {
            Kind::End => builder.cut_short(format_args!("expected {what}")),
            _ => {
                let found = crate::cells::listed([self.ahead.text]);
                builder.error(self.ahead.at, format!("expected {what}, and found {found}"))
            }
        }
    }
}

fn after_comments(mut rest: &str) -> &str {
    loop {
        rest = rest.trim_start();
        let closer = match rest.as_bytes() {
            [b'/', b'*', ..] => rest[2..].split_once("*/"),
            [b'/', b'/', ..] | [b'#', ..] => rest.split_once('\n'),
            _ => return rest,
        };
        rest = closer.map_or("", |(_, after)| after);
    }
}

/// The kind and the length of the token at the start.
fn measure(rest: &str) -> (Kind, usize) {
    let bytes = rest.as_bytes();
    let is_in_word = |&(at, c): &(usize, char)| match c {
        '.' => bytes.get(at + 1) != Some(&b'.'),
        _ => c.is_ascii_alphanumeric() || c == '_' || !(c.is_ascii() || c.is_whitespace()),
    };
    match rest.char_indices().find(|it| !is_in_word(it)) {
        _ if rest.is_empty() => (Kind::End, 0),
        Some((0, '"')) => {
            let mut escaped = false;
            let closes = |&byte: &u8| {
                let is_plain = !escaped;
                escaped = is_plain && byte == b'\\';
                is_plain && byte == b'"'
            };
            bytes[1..].iter().position(closes).map_or((Kind::End, 0), |inner| (Kind::Quoted, inner + 2))
        }
        Some((0, _)) => {
            (Kind::Sign, LONG_SIGNS.iter().find(|it| rest.starts_with(**it)).map_or(1, |it| it.len()))
        }
        Some((end, _)) => (Kind::Word, end),
        None => (Kind::Word, rest.len()),
    }
}
