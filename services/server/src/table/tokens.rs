//! The realm's personal tokens, which are kept until they expire even when revoked.

use std::collections::{BTreeMap, BTreeSet};

use rollcall_protocol::ids::SignOnId;
use rollcall_protocol::stored::{PersonalToken, SignOn};

use super::Table;

#[derive(Default)]
pub(crate) struct Tokens {
    by_id: BTreeMap<String, PersonalToken>,
    by_subject: BTreeSet<(String, String)>,
}

impl Tokens {
    pub(crate) fn count(&self) -> usize {
        self.by_id.len()
    }

    pub(crate) fn get(&self, id: &str) -> Option<&PersonalToken> {
        self.by_id.get(id)
    }

    pub(crate) fn by_id(&self) -> &BTreeMap<String, PersonalToken> {
        &self.by_id
    }

    pub(crate) fn of<'a>(&'a self, subject: &'a str) -> impl Iterator<Item = (&'a String, &'a PersonalToken)> {
        let own = self.by_subject.range((subject.to_owned(), String::new())..).take_while(move |it| it.0 == subject);
        own.filter_map(|(_, id)| self.by_id.get_key_value(id))
    }

    /// Whether a row rests on a token that is revoked or gone.
    pub(super) fn void(&self, row: &SignOn) -> bool {
        let id = row.credential.as_ref().map(|used| used.token.as_str()).filter(|id| !id.is_empty());
        id.is_some_and(|id| self.get(id).is_none_or(|token| token.revoked))
    }

    /// Gives the record that was there before.
    fn set(&mut self, id: String, token: Option<PersonalToken>) -> Option<PersonalToken> {
        let before = self.by_id.remove(&id);
        if let Some(before) = &before {
            self.by_subject.remove(&(before.subject.clone(), id.clone()));
        }
        if let Some(token) = token {
            self.by_subject.insert((token.subject.clone(), id.clone()));
            self.by_id.insert(id, token);
        }
        before
    }
}

impl Table {
    pub(crate) fn rows_of_token(&self, subject: &str, id: &str) -> Vec<SignOnId> {
        let rests_on_it = |row: &SignOn| row.credential.as_ref().is_some_and(|used| used.token == id);
        self.rows_of(subject).filter(|(_, row)| rests_on_it(&row.sign_on())).map(|(row, _)| row).collect()
    }

    pub(super) fn set_token(&mut self, id: String, token: Option<PersonalToken>) {
        if let Some(before) = self.tokens.set(id.clone(), token) {
            self.doubted.extend(self.rows_of_token(&before.subject, &id));
        }
    }
}
