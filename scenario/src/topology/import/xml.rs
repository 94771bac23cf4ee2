//! What the formats in XML share.

use roxmltree::{Document, Node};

use super::{Builder, MAX_DEPTH};
use crate::Result;

pub(super) struct Xml<'a> {
    document: Document<'a>,
    /// The white space before the document.
    lead: usize,
}

impl<'a> Xml<'a> {
    /// `root` is the tag that the `format` has outermost.
    pub(super) fn parse(builder: &Builder<'a>, format: &str, root: &str) -> Result<Self> {
        // White space before the declaration is against the rules, and harms nothing.
        let text = builder.text.trim_start();
        let (lead, before) = (
            builder.text.len() - text.len(),
            builder.text.matches('\n').count() - text.matches('\n').count(),
        );
        if let Some(at) = too_deep(text) {
            return Err(builder.error(lead + at, format!("elements lie more than {MAX_DEPTH} deep")));
        }
        // With its default options the parser refuses a DTD, and so expands no entities.
        let document = Document::parse(text).map_err(|error| {
            let line = match error {
                roxmltree::Error::UnexpectedEndOfStream | roxmltree::Error::UnclosedRootNode => {
                    text.lines().count() as u64
                }
                _ => error.pos().row.into(),
            };
            builder.error_at_line(before as u64 + line, format!("this is not valid {format}: {error}"))
        })?;

        let xml = Self { document, lead };
        match xml.document.root_element() {
            found if found.tag_name().name() == root => Ok(xml),
            found => Err(builder
                .error(xml.at(found), format!("expected <{root}>, found <{}>", found.tag_name().name()))),
        }
    }

    pub(super) fn elements(&self, tag: &'static str) -> impl Iterator<Item = Node<'_, 'a>> {
        self.document.descendants().filter(move |node| node.tag_name().name() == tag)
    }

    /// Its offset in the file's text.
    pub(super) fn at(&self, node: Node<'_, '_>) -> usize {
        self.lead + node.range().start
    }
}

/// Where elements first lie too deep. The parser recurses, and must not be given those.
fn too_deep(text: &str) -> Option<usize> {
    let (mut depth, mut at) = (0_usize, 0);
    while let Some(found) = text[at..].find('<') {
        let rest = &text[at + found..];
        let closer = [("<!--", "-->"), ("<![CDATA[", "]]>"), ("<?", "?>")]
            .into_iter()
            .find(|(opener, _)| rest.starts_with(opener));
        let length = match closer {
            Some((opener, closer)) => opener.len() + rest[opener.len()..].find(closer)?,
            None => {
                let mut quote = None;
                let end = rest.find(|c| {
                    quote = if quote.is_none() && "\"'".contains(c) {
                        Some(c)
                    } else {
                        quote.filter(|open| *open != c)
                    };
                    c == '>' && quote.is_none()
                })?;
                depth = if rest.starts_with("</") {
                    depth.saturating_sub(1)
                } else {
                    depth + usize::from(!rest[..end].ends_with('/'))
                };
                end
            }
        };
        if depth > MAX_DEPTH {
            return Some(at + found);
        }
        at += found + length;
    }
    None
}
