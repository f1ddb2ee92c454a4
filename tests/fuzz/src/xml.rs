//! XML: a document cannot grow or nest without end, and text that is written into one stays text.

use rollcall_xml::{Escaped, parse, text};

pub fn examples() -> Vec<Vec<u8>> {
    crate::owned([
        "<?xml version='1.0'?><a xmlns:b='c' b:d='&lt;'>e<!-- f --><b:g><![CDATA[]]]]>&#xe9;</b:g><?h i?></a>",
    ])
}

pub fn check(input: &[u8]) -> bool {
    let written = String::from_utf8_lossy(input);
    let wrapped = format!("<a b='{0}'>{0}</a>", Escaped(&written));
    let document = parse(&wrapped).unwrap();
    let root = document.document_element().unwrap();
    let cannot_be_held =
        |letter| matches!(letter, '\0'..='\x08' | '\x0b' | '\x0c' | '\x0e'..='\x1f' | '\u{fffe}' | '\u{ffff}');
    let expected = written.replace(cannot_be_held, "\u{fffd}");
    assert_eq!([&text(&document, root), document.get_attribute(root, "b").unwrap()], [&expected; 2]);

    let Ok(document) = parse(&written) else { return false };
    assert!(text(&document, document.document_element().unwrap()).len() <= written.len());
    for node in document.descendants(document.root()).into_iter().filter(|node| document.element(*node).is_some()) {
        assert!(std::iter::successors(document.parent(node), |node| document.parent(*node)).count() <= 32);
    }
    true
}
