//! Users in XML.

use rollcall_text::Mistake;
use rollcall_xml::{Document, NodeId};

use super::Users;
use super::row::{Field, Row};

/// What the XML declaration says that the encoding is.
pub(super) fn declared_encoding(bytes: &[u8]) -> Option<&str> {
    let declaration = str::from_utf8(bytes.strip_prefix(b"<?xml")?.split(|&byte| byte == b'>').next()?).ok()?;
    declaration.split_once("encoding")?.1.split(['"', '\'']).nth(1)
}

pub(super) fn read(text: &str, users: &mut Users) -> Result<(), Mistake> {
    let document = rollcall_xml::parse(text.trim_start()).map_err(|error| Mistake::new(error.to_string()))?;
    let root = document.document_element().filter(|root| name(&document, *root) == "users");
    let root = root.ok_or_else(|| Mistake::new("the outermost element is not <users>; rename it"))?;
    // Counted as it goes, since asking the document would scan the text once for each user.
    let (mut line, mut counted) = (1, 0);
    let skipped = text.len() - text.trim_start().len();
    for user in elements(&document, root) {
        let start = document.node_range(user).map_or(counted, |range| range.start + skipped);
        line += text.get(std::mem::replace(&mut counted, start)..start).unwrap_or_default().matches('\n').count();
        users.add(u32::try_from(line).unwrap_or_default(), row(&document, user))?;
    }
    Ok(())
}

fn row(document: &Document<'_>, user: NodeId) -> Result<Row, Mistake> {
    if name(document, user) != "user" {
        return Err(Mistake::new("only <user> belongs in <users>; rename or remove this element"));
    }
    let (mut row, mut seen) = (Row::default(), Vec::new());
    let mut set = |row: &mut Row, written: &str, text: &str| {
        let advice = || Field::advice(written, "<attribute name=\"NAME\">");
        let field = Field::called(written)
            .ok_or_else(|| Mistake::new(format!("unknown field; {}", advice())).under(written))?;
        if seen.contains(&field) {
            return Err(Mistake::new("this is given twice; remove one").under(written));
        }
        if field == Field::Disabled && text.trim().is_empty() {
            return Err(Mistake::new("this is empty; write true or false").under(written));
        }
        row.set(&field, text).map(|()| seen.push(field))
    };
    let attributes = document.element(user).into_iter().flat_map(|element| &element.attributes);
    for attribute in attributes.filter(|attribute| attribute.name.namespace_uri.is_none()) {
        set(&mut row, &attribute.name.local_name, &attribute.value)?;
    }
    let unwrapped = |child| match (name(document, child).as_str(), elements(document, child).collect::<Vec<_>>()) {
        ("groups", inner) if !inner.is_empty() => inner,
        ("attributes", inner) => inner,
        _ => vec![child],
    };
    for child in elements(document, user).flat_map(unwrapped) {
        let (written, text) = (name(document, child), rollcall_xml::text(document, child).trim().to_owned());
        let has_more = document.element(child).is_some_and(|element| !element.attributes.is_empty()) && text.is_empty();
        if elements(document, child).next().is_some() || (has_more && written != "attribute") {
            return Err(Mistake::new("only text belongs here; write the value between the tags").under(&written));
        }
        match (written.as_str(), document.get_attribute(child, "name")) {
            ("group", _) => row.groups.push(text),
            ("attribute", Some(name)) if !text.is_empty() => {
                row.attributes.entry(name.trim().to_owned()).or_default().push(text)
            }
            ("attribute", _) => {
                return Err(Mistake::new("write <attribute name=\"NAME\">VALUE</attribute>").under(&written));
            }
            _ => set(&mut row, &written, &text)?,
        }
    }
    Ok(row)
}

fn name(document: &Document<'_>, node: NodeId) -> String {
    document.element(node).map(|element| element.name.local_name.to_lowercase()).unwrap_or_default()
}

fn elements(document: &Document<'_>, parent: NodeId) -> impl Iterator<Item = NodeId> {
    document.children(parent).into_iter().filter(|child| document.element(*child).is_some())
}
