//! From text to the keys of an X11 keyboard.

pub(super) const SHIFT: u32 = 0xffe1;

/// Each key's code, and its symbols: plain, with Shift, and others.
pub(super) struct Keymap(pub Vec<(u8, Vec<u32>)>);

#[derive(Default)]
pub(super) struct Strokes {
    /// Each key, and whether with Shift.
    pub keys: Vec<(u8, bool)>,
    /// Unused keys that must first be given a symbol. None serves two, since programs read the keymap late.
    pub borrowed: Vec<(u8, u32)>,
}

impl Keymap {
    pub(super) fn find(&self, symbol: u32) -> Option<(u8, bool)> {
        self.0.iter().find_map(|(key, symbols)| {
            symbols.iter().take(2).position(|other| *other == symbol).map(|level| (*key, level == 1))
        })
    }

    /// `None` if the keyboard lacks more of the characters than it has unused keys.
    pub(super) fn strokes(&self, text: &str) -> Option<Strokes> {
        let mut unused = self.0.iter().rev().filter(|(_, symbols)| symbols.iter().all(|symbol| *symbol == 0));
        let mut strokes = Strokes::default();
        for symbol in text.chars().map(symbol_of) {
            let lent = strokes.borrowed.iter().find(|(_, other)| *other == symbol).map(|(key, _)| (*key, false));
            let stroke = match self.find(symbol).or(lent) {
                Some(stroke) => stroke,
                None => {
                    let key = unused.next()?.0;
                    strokes.borrowed.push((key, symbol));
                    (key, false)
                }
            };
            strokes.keys.push(stroke);
        }
        Some(strokes)
    }
}

fn symbol_of(character: char) -> u32 {
    match character {
        '\t' => 0xff09,
        '\n' => 0xff0d,
        ' '..='\u{ff}' => u32::from(character),
        _ => 0x0100_0000 + u32::from(character),
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use proptest::prelude::*;

    use super::*;

    proptest! {
        #[test]
        fn the_strokes_spell_the_text(text in "[aA\té€密]{0,8}") {
            let keymap = Keymap(vec![(9, vec![0, 0, 0]), (10, vec![0x61, 0x41, 0xe9]), (11, vec![0xff09, 0, 0]), (12, vec![0, 0, 0])]);
            let lacking: BTreeSet<_> = text.chars().filter(|character| !character.is_ascii()).collect();
            let strokes = keymap.strokes(&text);
            prop_assert_eq!(strokes.is_some(), lacking.len() <= 2);
            if let Some(Strokes { keys, borrowed }) = strokes {
                let spelt = keys.iter().map(|&(key, shift)| match borrowed.iter().find(|lent| lent.0 == key) {
                    Some(lent) => lent.1,
                    None => keymap.0[usize::from(key) - 9].1[usize::from(shift)],
                });
                prop_assert!(spelt.eq(text.chars().map(symbol_of)));
            }
        }
    }
}
