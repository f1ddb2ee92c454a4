//! Files that a spreadsheet may have saved in a legacy encoding.

use encoding_rs::Encoding;

use crate::{Mistake, decode};

/// The encoding of a file that is not Unicode, which nothing in the file gives away.
#[derive(Clone, Copy, Debug)]
pub struct CodePage(&'static Encoding);

impl std::str::FromStr for CodePage {
    type Err = String;

    fn from_str(label: &str) -> Result<Self, String> {
        let known = Encoding::for_label_no_replacement(label.as_bytes()).map(Self);
        known.ok_or_else(|| "this encoding is unknown; write one such as windows-1252, macintosh or shift_jis".into())
    }
}

/// `code_page` is used only if the file is not Unicode. `named_in` is where the user would give it.
pub fn decode_export(bytes: &[u8], code_page: Option<CodePage>, named_in: &str) -> Result<String, Mistake> {
    if bytes.starts_with(b"PK\x03\x04") || bytes.starts_with(b"\xd0\xcf\x11\xe0") {
        return Err(Mistake::new("this is a workbook or an archive; save the sheet as CSV UTF-8"));
    }
    decode(bytes).or_else(|mistake| {
        let usable = code_page.filter(|CodePage(encoding)| encoding.is_ascii_compatible());
        match usable.and_then(|CodePage(encoding)| encoding.decode_without_bom_handling_and_without_replacement(bytes))
        {
            Some(text) => decode(text.as_bytes()),
            None => {
                let message = format!("{}, or name its encoding in {named_in}, such as windows-1252", mistake.message);
                Err(Mistake { message, ..mistake })
            }
        }
    })
}
