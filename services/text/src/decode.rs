//! From bytes to text.

use crate::Mistake;

/// Decodes UTF-8 or UTF-16, drops byte-order marks, and ends every line with `\n`.
pub fn decode(bytes: &[u8]) -> Result<String, Mistake> {
    let text = match bytes {
        [0xFF, 0xFE, 0, 0, ..] | [0, 0, ..] | [_, 0, 0, 0, ..] => Err(not_unicode(1)),
        // Without a mark, the zero half of an ASCII first character gives the byte order away.
        [0xFF, 0xFE, ..] | [_, 0, ..] => utf16(bytes, u16::from_le_bytes),
        [0xFE, 0xFF, ..] | [0, _, ..] => utf16(bytes, u16::from_be_bytes),
        _ => utf8(bytes),
    }?;
    // Files joined with `cat` have a mark at the start of each part.
    let text = text.replace("\r\n", "\n").replace('\r', "\n").replace("\n\u{feff}", "\n");
    let text = text.trim_start_matches('\u{feff}');
    match text.split_once('\0') {
        Some((before, _)) => Err(not_unicode(line_after(before.as_bytes()))),
        None => Ok(text.to_owned()),
    }
}

/// A name without the spaces around it, and with its accents composed (NFC), as keyboards type them.
pub fn tidy(name: &str) -> String {
    icu_normalizer::ComposingNormalizerBorrowed::new_nfc().normalize(name.trim()).into_owned()
}

fn utf8(bytes: &[u8]) -> Result<String, Mistake> {
    let text = str::from_utf8(bytes);
    text.map(str::to_owned).map_err(|error| not_unicode(line_after(bytes.get(..error.valid_up_to()).unwrap_or(bytes))))
}

fn utf16(bytes: &[u8], unit: fn([u8; 2]) -> u16) -> Result<String, Mistake> {
    let (pairs, rest) = bytes.as_chunks();
    let mut text = String::new();
    for decoded in char::decode_utf16(pairs.iter().copied().map(unit)) {
        text.push(decoded.map_err(|_| not_unicode(line_after(text.as_bytes())))?);
    }
    if rest.is_empty() { Ok(text) } else { Err(not_unicode(line_after(text.as_bytes()))) }
}

fn line_after(before: &[u8]) -> u32 {
    u32::try_from(before.split(|&byte| byte == b'\n').count()).unwrap_or(u32::MAX)
}

fn not_unicode(line: u32) -> Mistake {
    Mistake::on_line(line, "this is not UTF-8 or UTF-16 text; save the file as UTF-8")
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;

    #[test]
    fn a_legacy_code_page_is_refused_with_its_line() {
        let mistake = decode(b"users:\n  - name: Ren\xe9e\n").unwrap_err();
        assert_eq!(mistake.to_string(), "line 2: this is not UTF-8 or UTF-16 text; save the file as UTF-8");
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

        #[test]
        fn every_encoding_gives_the_same_text(text in "[a-z][a-z é漢😀\n]{0,40}", mark: bool, windows: bool) {
            let ended = if windows { text.replace('\n', "\r\n") } else { text.clone() };
            let saved = format!("{}{ended}", if mark { "\u{feff}" } else { "" });
            let wide = |unit: fn(u16) -> [u8; 2]| saved.encode_utf16().flat_map(unit).collect::<Vec<_>>();
            for bytes in [saved.clone().into_bytes(), wide(u16::to_le_bytes), wide(u16::to_be_bytes)] {
                prop_assert_eq!(&decode(&bytes).unwrap(), &text);
            }
        }
    }
}
