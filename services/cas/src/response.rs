//! The answers of the validation routes and of `proxy`.

use rollcall_xml::Escaped;
use serde_json::{Map, Value, json};

use crate::attributes::Attribute;
use crate::{Authentication, Parameters, Refusal, Ticket};

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Format {
    #[default]
    Xml,
    Json,
}

impl Format {
    pub fn asked_for(parameters: &Parameters) -> Result<Self, Refusal> {
        match parameters.optional("format")?.map(str::to_ascii_uppercase).as_deref() {
            None | Some("XML") => Ok(Self::Xml),
            Some("JSON") => Ok(Self::Json),
            Some(_) => Err(Refusal::Malformed("The format must be XML or JSON.")),
        }
    }

    pub fn content_type(self) -> &'static str {
        match self {
            Self::Xml => "application/xml; charset=utf-8",
            Self::Json => "application/json",
        }
    }

    pub fn validation(self, outcome: &Result<Authentication, Refusal>) -> String {
        match (outcome, self) {
            (Ok(success), Self::Xml) => xml("authenticationSuccess", "", &success_xml(success)),
            (Ok(success), Self::Json) => json("authenticationSuccess", success_json(success)),
            (Err(refusal), _) => self.failure("authenticationFailure", refusal),
        }
    }

    pub fn proxy(self, outcome: &Result<Ticket, Refusal>) -> String {
        match (outcome, self) {
            (Ok(ticket), Self::Xml) => xml("proxySuccess", "", &element("proxyTicket", ticket.expose())),
            (Ok(ticket), Self::Json) => json("proxySuccess", json!({"proxyTicket": ticket.expose()})),
            (Err(refusal), _) => self.failure("proxyFailure", refusal),
        }
    }

    fn failure(self, name: &str, refusal: &Refusal) -> String {
        let (code, description) = (refusal.code(), refusal.to_string());
        match self {
            Self::Xml => xml(name, &format!(" code=\"{code}\""), &Escaped(&description).to_string()),
            Self::Json => json(name, json!({"code": code, "description": description})),
        }
    }
}

/// CAS 1.0, in which a line break would cut a name short to another user's.
pub fn plain(outcome: &Result<Authentication, Refusal>) -> String {
    let breaks_line = |letter: char| letter.is_control() || ['\u{2028}', '\u{2029}'].contains(&letter);
    match outcome {
        Ok(success) if !success.person.username.contains(breaks_line) => format!("yes\n{}\n", success.person.username),
        _ => "no\n\n".into(),
    }
}

fn xml(name: &str, attributes: &str, content: &str) -> String {
    format!(
        "<cas:serviceResponse xmlns:cas=\"http://www.yale.edu/tp/cas\">\n\
         <cas:{name}{attributes}>{content}</cas:{name}>\n</cas:serviceResponse>\n"
    )
}

fn element(name: &str, text: &str) -> String {
    format!("<cas:{name}>{}</cas:{name}>\n", Escaped(text))
}

fn success_xml(success: &Authentication) -> String {
    let group = |name: &str, content: String| format!("<cas:{name}>\n{content}</cas:{name}>\n");
    let attributes = success.attributes();
    let values = attributes.iter().flat_map(|each| each.values.iter().map(|value| element(&each.name, value)));
    let mut text = format!("\n{}{}", element("user", &success.person.username), group("attributes", values.collect()));
    text.extend(success.granting_iou.iter().map(|iou| element("proxyGrantingTicket", iou)));
    if !success.proxies.is_empty() {
        text += &group("proxies", success.proxies.iter().map(|proxy| element("proxy", proxy)).collect());
    }
    text
}

fn json(name: &str, content: Value) -> String {
    json!({"serviceResponse": {name: content}}).to_string()
}

fn success_json(success: &Authentication) -> Value {
    let entry =
        |Attribute { name, values, is_list }| (name, if is_list { json!(values) } else { json!(values.first()) });
    let attributes: Map<_, _> = success.attributes().into_iter().map(entry).collect();
    let fields = [
        ("user", Some(json!(success.person.username))),
        ("attributes", Some(attributes.into())),
        ("proxyGrantingTicket", success.granting_iou.as_ref().map(|iou| json!(iou))),
        ("proxies", (!success.proxies.is_empty()).then(|| json!(success.proxies))),
    ];
    fields.into_iter().filter_map(|(name, value)| Some((name, value?))).collect()
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;
    use crate::Person;

    fn of(username: &str, name: &str, value: &str) -> Result<Authentication, Refusal> {
        let attributes = [(name.to_owned(), vec![value.to_owned()])].into();
        let person = Person { username: username.into(), attributes, ..Person::default() };
        Ok(Authentication { person, ..Authentication::default() })
    }

    #[test]
    fn a_users_attribute_cannot_pass_for_part_of_the_protocol() {
        for name in ["user", "proxy", "isFromNewLogin", "multifactor", "groups", "authenticationMethod"] {
            assert!(!Format::Xml.validation(&of("alice", name, "planted")).contains("planted"), "{name}");
        }
        assert!(Format::Xml.validation(&of("alice", "2nd phone", "7")).contains("<cas:_2nd_phone>7<"));
    }

    #[test]
    fn a_name_of_two_lines_is_not_told_in_version_1() {
        assert_eq!(plain(&of("alice", "a", "b")), "yes\nalice\n");
        assert_eq!(plain(&of("root\nalice", "a", "b")), "no\n\n");
    }

    proptest! {
        #[test]
        fn any_text_gives_a_well_formed_answer_with_one_user(
            name in "(?s).{0,8}", text in "(?s)(.|<cas:user>|</cas:user>|]]>|&){0,12}",
        ) {
            let answer = Format::Xml.validation(&of(&text, &name, &text));
            prop_assert!(rollcall_xml::parse(&answer).is_ok(), "{}", answer);
            prop_assert_eq!(answer.matches("<cas:user>").count(), 1);
        }
    }
}
