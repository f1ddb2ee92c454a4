//! Logos and icons. Each becomes a `data:` URL for an `<img>`, where a browser runs and loads nothing of an SVG's.

use base64::Engine;
use base64::engine::general_purpose::STANDARD;

const SVG_NAMESPACE: &[u8] = b"http://www.w3.org/2000/svg";
const ADVICE: &str = "write the text of an SVG file, or data:image/png;base64, and then the output of base64";

pub(super) fn is_meant(text: &str) -> bool {
    unpadded(text).starts_with('<') || unpadded(text).starts_with("data:")
}

pub(super) fn data_url(text: &str, limit: usize) -> Result<String, String> {
    if text.len() > limit {
        return Err(format!("this is over {} KiB; use a smaller image, or an SVG", limit >> 10));
    }
    let text = unpadded(text);
    let bytes = match text.strip_prefix("data:").and_then(|url| url.split_once(";base64,")) {
        Some((_, encoded)) => STANDARD
            .decode(encoded.split_whitespace().collect::<String>())
            .map_err(|_| "this is not whole base64; encode the file again")?,
        None if text.starts_with('<') => text.into(),
        None => return Err(format!("pages load nothing from elsewhere, so the image itself goes here; {ADVICE}")),
    };
    Ok(format!("data:image/{};base64,{}", kind(&bytes)?, STANDARD.encode(&bytes)))
}

fn unpadded(text: &str) -> &str {
    text.trim_start_matches('\u{feff}').trim()
}

/// By the content, since the type that was written may be another file's.
fn kind(bytes: &[u8]) -> Result<&'static str, String> {
    let holds = |part: &[u8]| bytes.windows(part.len()).any(|window| window == part);
    match bytes {
        [0x89, b'P', b'N', b'G', ..] => Ok("png"),
        [0xff, 0xd8, 0xff, ..] => Ok("jpeg"),
        [b'G', b'I', b'F', b'8', ..] => Ok("gif"),
        [b'R', b'I', b'F', b'F', _, _, _, _, b'W', b'E', b'B', b'P', ..] => Ok("webp"),
        _ if holds(b"<svg") && holds(SVG_NAMESPACE) => Ok("svg+xml"),
        _ if holds(b"<svg") => Err(r#"browsers would not draw this; add xmlns="http://www.w3.org/2000/svg""#.into()),
        _ => Err(format!("this is not a PNG, JPEG, GIF, WebP or SVG; {ADVICE}")),
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn an_image_is_read_however_it_was_pasted() {
        for text in ["data:image/png;base64,iVBORw0KGgo=", " data:image/jpg;base64,iVBO\r\n  Rw0KGgo=\n"] {
            assert_eq!(data_url(text, 100).unwrap(), "data:image/png;base64,iVBORw0KGgo=");
        }
        let svg = "\u{feff}<?xml version='1.0'?>\n<svg xmlns='http://www.w3.org/2000/svg'/>\n";
        assert!(data_url(svg, 100).unwrap().starts_with("data:image/svg+xml;base64,PD94"));
    }

    #[test]
    fn what_would_not_show_is_refused_with_its_fix() {
        for (text, advice) in [
            ("https://example.com/logo.png", "the image itself"),
            ("data:image/png;base64,iVBORw0KG", "encode the file again"),
            ("data:text/html;base64,PGI+", "not a PNG"),
            ("<svg/>", "add xmlns"),
            (&"<".repeat(1025), "over 1 KiB"),
        ] {
            assert!(data_url(text, 1024).unwrap_err().contains(advice), "{text}");
        }
    }

    proptest! {
        #[test]
        fn nothing_of_the_input_is_left_unencoded(inside in ".{0,40}") {
            let url = data_url(&format!("<svg xmlns='http://www.w3.org/2000/svg'>{inside}</svg>"), 1024).unwrap();
            prop_assert!(url.bytes().all(|byte| byte.is_ascii_alphanumeric() || b":/+;,=".contains(&byte)));
        }
    }
}
