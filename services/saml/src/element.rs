//! Reading elements by namespace and name, and the simple types of XML Schema.

use std::fmt::Display;
use std::time::{Duration, UNIX_EPOCH};

use base64::Engine;
use base64::engine::general_purpose::STANDARD_PAD_INDIFFERENT;
use rollcall_protocol::time::{Timestamp, millis};
use rollcall_xml::{Document, Escaped, NodeId};

use crate::{Error, quoted};

/// xs:dateTime is written with four digits for the year.
const LAST_SECOND: u64 = 253_402_300_799;

#[derive(Clone, Copy)]
pub(crate) struct Element<'a> {
    pub document: &'a Document<'a>,
    pub node: NodeId,
}

pub(crate) fn parse(xml: &str) -> Result<Document<'_>, Error> {
    rollcall_xml::parse(xml).map_err(|error| Error::new(error.to_string()))
}

impl<'a> Element<'a> {
    pub(crate) fn root(document: &'a Document<'a>) -> Self {
        Self { document, node: document.document_element().unwrap_or(document.root()) }
    }

    pub(crate) fn name(self) -> &'a str {
        self.document.element(self.node).map_or("", |element| &element.name.local_name)
    }

    pub(crate) fn is(self, namespace: &str, name: &str) -> bool {
        self.document.element(self.node).is_some_and(|element| element.matches_name_ns(namespace, name))
    }

    pub(crate) fn children(self) -> Vec<Self> {
        self.elements(self.document.children(self.node))
    }

    pub(crate) fn descendants(self) -> Vec<Self> {
        self.elements(self.document.descendants(self.node))
    }

    fn elements(self, nodes: Vec<NodeId>) -> Vec<Self> {
        let elements = nodes.into_iter().filter(|node| self.document.element(*node).is_some());
        elements.map(|node| Self { node, ..self }).collect()
    }

    pub(crate) fn all(self, namespace: &str, name: &str) -> Vec<Self> {
        self.children().into_iter().filter(|child| child.is(namespace, name)).collect()
    }

    /// A second one is an error, since two readers might not choose the same.
    pub(crate) fn optional(self, namespace: &str, name: &str) -> Result<Option<Self>, Error> {
        match self.all(namespace, name).as_slice() {
            [_, _, ..] => Err(Error::new(format!("{} has more than one {name}; keep one", self.name()))),
            found => Ok(found.first().copied()),
        }
    }

    pub(crate) fn one(self, namespace: &str, name: &str) -> Result<Self, Error> {
        self.optional(namespace, name)?.ok_or_else(|| self.lacks(name))
    }

    /// All of it, across comments.
    pub(crate) fn text(self) -> String {
        rollcall_xml::text(self.document, self.node).trim().to_owned()
    }

    pub(crate) fn attribute(self, name: &str) -> Option<&'a str> {
        let attributes = &self.document.element(self.node)?.attributes;
        attributes.iter().find(|attribute| attribute.name.matches(None, name)).map(|attribute| attribute.value.trim())
    }

    pub(crate) fn required(self, name: &str) -> Result<&'a str, Error> {
        self.attribute(name).filter(|value| !value.is_empty()).ok_or_else(|| self.lacks(name))
    }

    pub(crate) fn flag(self, name: &str) -> Result<Option<bool>, Error> {
        self.typed(name, "true or false", |text| match text {
            "true" | "1" => Some(true),
            "false" | "0" => Some(false),
            _ => None,
        })
    }

    pub(crate) fn index(self, name: &str) -> Result<Option<u16>, Error> {
        self.typed(name, "a number from 0 to 65535", |text| text.parse().ok())
    }

    pub(crate) fn time(self, name: &str) -> Result<Option<Timestamp>, Error> {
        self.typed(name, "a time in UTC, such as 2030-01-31T12:00:00Z", |text| {
            let time = humantime::parse_rfc3339_weak(Some(text).filter(|text| text.is_ascii())?).ok()?;
            Some(Timestamp(millis(time.duration_since(UNIX_EPOCH).ok()?)))
        })
    }

    fn typed<T>(self, name: &str, expected: &str, parse: impl Fn(&str) -> Option<T>) -> Result<Option<T>, Error> {
        let read =
            |text| parse(text).ok_or_else(|| Error::new(format!("{name} is {}; write {expected}", quoted(text))));
        self.attribute(name).map(read).transpose()
    }

    pub(crate) fn lacks(self, name: &str) -> Error {
        Error::new(format!("{} has no {name}; add it", self.name()))
    }
}

pub(crate) fn instant(at: Timestamp) -> impl Display {
    humantime::format_rfc3339_seconds(UNIX_EPOCH + Duration::from_secs((at.0 / 1000).min(LAST_SECOND)))
}

/// With the space before it, or nothing.
pub(crate) fn optional_attribute(name: &str, value: Option<&str>) -> String {
    value.map(|value| format!(r#" {name}="{}""#, Escaped(value))).unwrap_or_default()
}

/// On one line: some service providers refuse base64 that is wrapped.
pub(crate) fn base64(bytes: &[u8]) -> String {
    base64::engine::general_purpose::STANDARD.encode(bytes)
}

pub(crate) fn from_base64(text: &str) -> Option<Vec<u8>> {
    STANDARD_PAD_INDIFFERENT.decode(text.split_whitespace().collect::<String>()).ok()
}
