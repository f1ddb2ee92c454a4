//! A query or a form, read by the rules of RFC 6749 §3.1.

use std::collections::BTreeMap;

use url::form_urlencoded;

use crate::{Code, Error};

/// RFC 8707 and RFC 8693 let these repeat. Like any other that is not ours, they are ignored.
const REPEATABLE: [&str; 2] = ["resource", "audience"];

/// It has no `Debug`, since it holds secrets.
#[derive(Clone, Default)]
pub struct Parameters(BTreeMap<String, String>);

impl Parameters {
    /// One with no value counts as absent. One with two values is refused, since a proxy may have judged the other.
    pub fn parse(encoded: &[u8]) -> Result<Self, Error> {
        let mut all = BTreeMap::new();
        let given = form_urlencoded::parse(encoded).filter(|(_, value)| !value.is_empty());
        for (name, value) in given.filter(|(name, _)| !REPEATABLE.contains(&name.as_ref())) {
            if *all.entry(name.into_owned()).or_insert_with(|| value.to_string()) != value {
                return Err(Code::InvalidRequest.because("a parameter is given twice; send each one once"));
            }
        }
        Ok(Self(all))
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.0.get(name).map(String::as_str)
    }

    pub fn require(&self, name: &str, otherwise: &'static str) -> Result<&str, Error> {
        self.get(name).ok_or(Code::InvalidRequest.because(otherwise))
    }

    /// The items of a list that is separated by spaces.
    pub fn words(&self, name: &str) -> impl Iterator<Item = &str> + Clone {
        self.get(name).unwrap_or_default().split(' ').filter(|word| !word.is_empty())
    }

    pub fn encode(&self) -> String {
        form_urlencoded::Serializer::new(String::new()).extend_pairs(&self.0).finish()
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn empty_is_absent_and_a_second_value_is_refused() {
        assert_eq!(Parameters::parse(b"state=&scope=a+b&scope=a%20b").unwrap().encode(), "scope=a+b");
        assert!(Parameters::parse(b"redirect_uri=a&redirect%5Furi=b").is_err());
    }

    proptest! {
        #[test]
        fn what_was_read_survives_being_sent_on(encoded in "([a-c=&+ é]|%[0-9a-f]{0,2}){0,24}") {
            if let Ok(read) = Parameters::parse(encoded.as_bytes()) {
                prop_assert_eq!(Parameters::parse(read.encode().as_bytes()).unwrap().0, read.0);
            }
        }
    }
}
