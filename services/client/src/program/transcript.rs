//! Reading a program's output for its password prompt, and for word that the password was wrong.

const MAX_LINE_BYTES: usize = 8192;

#[derive(Default)]
pub(super) struct Transcript {
    /// Until it is answered, which happens once.
    prompt: Option<String>,
    rejection: Option<String>,
    /// The end of the unfinished last line.
    line: Vec<u8>,
    /// The line that was answered, until the user types. After that a prompt may be for something else.
    answered: Option<Vec<u8>>,
    has_complained: bool,
}

impl Transcript {
    pub(super) fn new(prompt: Option<String>, rejection: Option<String>) -> Self {
        Self { prompt, rejection, ..Self::default() }
    }

    pub(super) fn read(&mut self, output: &[u8]) {
        for &byte in output {
            if self.line.len() >= MAX_LINE_BYTES {
                self.line.drain(..MAX_LINE_BYTES / 2);
            }
            if matches!(byte, b'\n' | b'\r') {
                self.line.clear()
            } else {
                self.line.push(byte)
            }
            self.has_complained |= self.rejection.as_ref().is_some_and(|words| self.line.ends_with(words.as_bytes()));
        }
    }

    pub(super) fn asks(&self) -> bool {
        self.prompt.as_ref().is_some_and(|prompt| String::from_utf8_lossy(&self.line).contains(prompt.as_str()))
    }

    /// Some programs ask once for each connection. So where their words for a rejection are known, those are needed too.
    pub(super) fn asks_again(&self) -> bool {
        self.answered.as_ref().is_some_and(|answered| self.line.starts_with(answered))
            && (self.rejection.is_none() || self.has_complained)
    }

    /// One that never asked was not given the password, and so complained of another.
    pub(super) fn has_complained(&self) -> bool {
        self.has_complained && self.prompt.is_none()
    }

    pub(super) fn note_answer(&mut self) {
        (self.prompt, self.has_complained) = (None, false);
        self.answered = Some(std::mem::take(&mut self.line));
    }

    pub(super) fn note_typing(&mut self) {
        self.answered = None;
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn answered(rejection: Option<&str>) -> Transcript {
        let mut transcript = Transcript::new(Some("assword".into()), rejection.map(str::to_owned));
        transcript.read(b"Passwords expire.\r\n");
        assert!(!transcript.asks());
        transcript.read(b"ada's password: ");
        assert!(transcript.asks());
        transcript.note_answer();
        transcript
    }

    #[test]
    fn only_the_same_prompt_before_any_typing_is_a_rejection() {
        let mut transcript = answered(None);
        transcript.read(b"\r\n[sudo] password for ada: ");
        assert!(!transcript.asks() && !transcript.asks_again());
        transcript.read(b"\r\nada's password: ");
        assert!(!transcript.asks() && transcript.asks_again());
        transcript.note_typing();
        assert!(!transcript.asks_again());
    }

    #[test]
    fn known_words_are_needed_as_well() {
        let mut transcript = answered(Some("denied"));
        transcript.read(b"\nada's password: ");
        assert!(!transcript.asks_again());
        transcript.read(b"\nPermission denied.\nada's password: ");
        assert!(transcript.asks_again());
    }

    proptest! {
        #[test]
        fn words_are_found_however_the_output_is_cut(padding in 8100..8300usize, size in 1..40usize, is_there: bool) {
            let output = format!("{}{}, sorry", "x".repeat(padding), if is_there { "refusé" } else { "refus\né" });
            let mut transcript = Transcript::new(None, Some("refusé".into()));
            output.as_bytes().chunks(size).for_each(|chunk| transcript.read(chunk));
            prop_assert_eq!(transcript.has_complained(), is_there);
            prop_assert!(transcript.line.len() <= MAX_LINE_BYTES);
        }
    }
}
