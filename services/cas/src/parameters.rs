//! A request's parameters, from its query and its form.

use url::form_urlencoded;

use crate::Refusal;

pub struct Parameters(Vec<(String, String)>);

impl Parameters {
    pub fn parse(query: &str, form: &[u8]) -> Self {
        Self([query.as_bytes(), form].into_iter().flat_map(form_urlencoded::parse).map(own).collect())
    }

    /// A client that fails to encode a ticket lets its sender add a second `service`, so no value wins over another.
    pub fn optional(&self, name: &'static str) -> Result<Option<&str>, Refusal> {
        let mut values = self.all(name);
        let first = values.next();
        if values.any(|value| Some(value) != first) {
            return Err(Refusal::Repeated(name));
        }
        Ok(first.filter(|value| !value.is_empty()))
    }

    pub fn required(&self, name: &'static str) -> Result<&str, Refusal> {
        self.optional(name)?.ok_or(Refusal::Missing(name))
    }

    /// The specification lets any value set a flag, but clients do send `renew=false`.
    pub fn is_set(&self, name: &'static str) -> bool {
        self.all(name).any(|value| !value.eq_ignore_ascii_case("false") && value != "0")
    }

    /// A query of the parameters with these names.
    pub fn query_of(&self, names: &[&str]) -> String {
        let pairs = self.0.iter().filter(|(name, _)| names.contains(&name.as_str()));
        form_urlencoded::Serializer::new(String::new()).extend_pairs(pairs).finish()
    }

    fn all(&self, wanted: &'static str) -> impl Iterator<Item = &str> {
        self.0.iter().filter(move |(name, _)| name == wanted).map(|(_, value)| value.as_str())
    }
}

fn own((name, value): (impl Into<String>, impl Into<String>)) -> (String, String) {
    (name.into(), value.into())
}
