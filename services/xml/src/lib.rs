//! Reading XML from strangers, and writing text into it.

use std::fmt::{self, Write};

pub use uppsala::{Document, NodeId};

pub const MAX_BYTES: usize = 16 << 20;
const MAX_DEPTH: u32 = 32;

#[derive(Debug, thiserror::Error)]
pub enum Error {
    #[error("the XML is over the limit of {MAX_BYTES} bytes")]
    TooLarge,
    #[error("this is not well-formed XML, or it has a DOCTYPE or over {MAX_DEPTH} levels: {0}")]
    Malformed(#[from] uppsala::XmlError),
}

/// Without a DTD there are no entities, so a document cannot grow or name anything outside itself.
pub fn parse(xml: &str) -> Result<Document<'_>, Error> {
    if xml.len() > MAX_BYTES {
        return Err(Error::TooLarge);
    }
    Ok(uppsala::Parser::new().with_forbid_dtd(true).with_max_depth(MAX_DEPTH).parse(xml)?)
}

/// All of an element's text, so that a comment in the middle cannot cut it short.
pub fn text(document: &Document<'_>, element: NodeId) -> String {
    document.text_content_deep(element)
}

/// Text for an element or an attribute. What XML cannot hold becomes U+FFFD.
pub struct Escaped<'a>(pub &'a str);

impl fmt::Display for Escaped<'_> {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.chars().try_for_each(|letter| match letter {
            '&' => out.write_str("&amp;"),
            '<' => out.write_str("&lt;"),
            '>' => out.write_str("&gt;"),
            '"' => out.write_str("&quot;"),
            // A parser would turn these into spaces or line feeds.
            '\'' | '\t' | '\n' | '\r' => write!(out, "&#{};", u32::from(letter)),
            '\0'..='\u{1f}' | '\u{fffe}' | '\u{ffff}' => out.write_char(char::REPLACEMENT_CHARACTER),
            _ => out.write_char(letter),
        })
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn text_comes_back_as_it_was_written(written in "[^\\x00-\\x08\\x0b\\x0c\\x0e-\\x1f\\x{fffe}\\x{ffff}]{0,20}[<>&'\"\\r\\n\\t\\]]{0,6}") {
            let xml = format!("<a b='{0}' c=\"{0}\">{0}</a>", Escaped(&written));
            let document = parse(&xml).unwrap();
            let root = document.document_element().unwrap();
            prop_assert_eq!(text(&document, root), written.as_str());
            prop_assert_eq!([document.get_attribute(root, "b"), document.get_attribute(root, "c")], [Some(written.as_str()); 2]);
        }

        #[test]
        fn any_text_makes_a_well_formed_document(written in "(?s).{0,10}[\\x00-\\x1f]") {
            let xml = format!("<a>{}</a>", Escaped(&written));
            prop_assert!(parse(&xml).is_ok());
        }
    }

    #[test]
    fn a_comment_does_not_cut_text_short() {
        let document = parse("<a>root<!-- -->.example</a>").unwrap();
        assert_eq!(text(&document, document.document_element().unwrap()), "root.example");
    }

    #[test]
    fn a_doctype_and_deep_nesting_are_refused() {
        assert!(parse("<!DOCTYPE a [<!ENTITY b 'c'>]><a>&b;</a>").is_err());
        assert!(parse(&format!("{}{}", "<a>".repeat(40), "</a>".repeat(40))).is_err());
    }
}
