//! GML: keys and values, in lists within brackets.

use super::attributes::Attribute;
use super::{Builder, MAX_DEPTH};
use crate::Result;

enum Token<'a> {
    Open,
    Close,
    Word(&'a str),
    Text(&'a str),
}

struct Tokens<'a> {
    text: &'a str,
    at: usize,
}

impl<'a> Tokens<'a> {
    /// With where it starts. A string that is not closed is an error at that place.
    fn next(&mut self) -> std::result::Result<Option<(usize, Token<'a>)>, usize> {
        let mut rest = self.text[self.at..].trim_start();
        while rest.starts_with('#') {
            rest = rest.split_once('\n').map_or("", |(_, after)| after.trim_start());
        }
        let start = self.text.len() - rest.len();
        let (length, token) = match rest.chars().next() {
            None => return Ok(None),
            Some('[') => (1, Token::Open),
            Some(']') => (1, Token::Close),
            Some('"') => {
                rest[1..].find('"').map(|end| (end + 2, Token::Text(&rest[1..=end]))).ok_or(start)?
            }
            Some(_) => {
                let end = rest.find(|c: char| c.is_whitespace() || "[]\"".contains(c)).unwrap_or(rest.len());
                (end, Token::Word(&rest[..end]))
            }
        };
        self.at = start + length;
        Ok(Some((start, token)))
    }
}

/// XML's five names, Latin-1's and numbers. What is none of them stays as it is.
pub(super) fn unescape(text: &str) -> String {
    const LATIN: &str = "nbsp iexcl cent pound curren yen brvbar sect uml copy ordf laquo not shy reg macr deg plusmn sup2 sup3 \
        acute micro para middot cedil sup1 ordm raquo frac14 frac12 frac34 iquest Agrave Aacute Acirc Atilde Auml Aring AElig Ccedil \
        Egrave Eacute Ecirc Euml Igrave Iacute Icirc Iuml ETH Ntilde Ograve Oacute Ocirc Otilde Ouml times Oslash Ugrave Uacute Ucirc \
        Uuml Yacute THORN szlig agrave aacute acirc atilde auml aring aelig ccedil egrave eacute ecirc euml igrave iacute icirc iuml \
        eth ntilde ograve oacute ocirc otilde ouml divide oslash ugrave uacute ucirc uuml yacute thorn yuml";
    let character = |name: &str| match name {
        "amp" => Some('&'),
        "lt" => Some('<'),
        "gt" => Some('>'),
        "quot" => Some('"'),
        "apos" => Some('\''),
        _ => char::from_u32(match name.strip_prefix('#') {
            Some(number) => number
                .strip_prefix(['x', 'X'])
                .map_or(number.parse(), |hex| u32::from_str_radix(hex, 16))
                .ok()?,
            None => 0xa0 + LATIN.split(' ').position(|known| known == name)? as u32,
        }),
    };
    let mut pieces = text.split('&');
    let first = pieces.next().unwrap_or_default().to_owned();
    pieces.fold(first, |text, piece| {
        match piece.split_once(';').and_then(|(name, rest)| Some((character(name)?, rest))) {
            Some((character, rest)) => text + character.encode_utf8(&mut [0; 4]) + rest,
            None => text + "&" + piece,
        }
    })
}

pub(super) fn read(builder: &mut Builder<'_>) -> Result<()> {
    let mut tokens = Tokens { text: builder.text, at: 0 };
    // The lists that are open, each with its key, its place and its plain values.
    let mut open: Vec<(String, usize, Vec<Attribute>)> = Vec::new();
    let mut next =
        |builder: &Builder<'_>| tokens.next().map_err(|at| builder.error(at, "this string is not closed"));
    while let Some((at, token)) = next(builder)? {
        match token {
            Token::Word(key) => match next(builder)? {
                Some((_, Token::Open)) if open.len() == MAX_DEPTH => {
                    return Err(builder.error(at, format!("lists lie more than {MAX_DEPTH} deep")));
                }
                Some((_, Token::Open)) => open.push((key.to_lowercase(), at, Vec::new())),
                Some((_, Token::Word(value) | Token::Text(value))) => {
                    open.last_mut()
                        .into_iter()
                        .for_each(|list| list.2.push(Attribute::new(at, key, &unescape(value))));
                }
                Some((_, Token::Close)) => return Err(builder.error(at, format!("`{key}` has no value"))),
                None => return Err(builder.cut_short(format_args!("`{key}` has no value"))),
            },
            Token::Close => {
                let (key, at, values) =
                    open.pop().ok_or_else(|| builder.error(at, "this `]` closes no list"))?;
                close(builder, &mut open, &key, at, values)?;
            }
            Token::Open | Token::Text(_) => {
                return Err(builder.error(at, "expected a key; a quote within a string is written &quot;"));
            }
        }
    }
    open.last()
        .map_or(Ok(()), |(key, ..)| Err(builder.cut_short(format_args!("the list `{key}` is not closed"))))
}

fn close(
    builder: &mut Builder<'_>,
    open: &mut [(String, usize, Vec<Attribute>)],
    key: &str,
    at: usize,
    values: Vec<Attribute>,
) -> Result<()> {
    let need = |name| {
        Attribute::find(&values, name)
            .map(|it| it.value.clone())
            .ok_or_else(|| builder.error(at, format!("this {key} has no `{name}`")))
    };
    match (open, key) {
        ([], "graph") => builder.attributes = values,
        ([_], "node") => builder.node(at, &need("id")?, values)?,
        ([_], "edge") => builder.edge(at, [&need("source")?, &need("target")?], values)?,
        ([_, owner], "graphics") => {
            owner.2.extend(values.into_iter().filter(|it| ["x", "y"].contains(&it.name.as_str())))
        }
        _ => {}
    }
    Ok(())
}
