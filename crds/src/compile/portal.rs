//! Compiling a realm's `branding` and an app's `portal`.

use rollcall_protocol::settings::{self, Color, Icon, PortalSettings};
use url::Url;

use super::addresses::Claim;
use super::problem::Problems;
use super::{image, values};
use crate::{Branding, ProtectedAppSpec};

const MAX_LOGO_BYTES: usize = 64 << 10;
/// Every app's icon is in the servers' bundle, and in the portal's one page.
const MAX_ICON_BYTES: usize = 8 << 10;
/// The longest emoji.
const MAX_ICON_CHARACTERS: usize = 10;
const SUMMARY: &str = "spec.portal.summaryUrl";

pub(super) fn branding(problems: &mut Problems, spec: Option<&Branding>) -> settings::Branding {
    let Some(spec) = spec else { return settings::Branding::default() };
    let logo = spec.logo.as_ref().map(|text| image::data_url(text, MAX_LOGO_BYTES));
    settings::Branding {
        logo: logo.and_then(|logo| problems.take("spec.branding.logo", logo)).map(Into::into),
        color: spec.color.as_ref().and_then(|text| problems.take("spec.branding.color", color(text))),
    }
}

pub(super) fn settings(problems: &mut Problems, app: &ProtectedAppSpec, claim: &Claim) -> PortalSettings {
    let spec = app.portal.clone().unwrap_or_default();
    let hidden = spec.hidden || app.cas.as_ref().is_some_and(|cas| cas.proxy_only);
    let is_shown = !hidden || spec.summary_url.is_none();
    problems.require(is_shown, SUMMARY, "the portal leaves out an app that is hidden or proxyOnly; remove this");
    let description = spec.description.map(|text| values::line(&text, 200));
    PortalSettings {
        description: description.and_then(|line| problems.take("spec.portal.description", line)),
        icon: spec.icon.and_then(|text| problems.take("spec.portal.icon", icon(&text))),
        summary_url: spec.summary_url.and_then(|text| summary_url(problems, app, &text, claim)),
        hidden,
    }
}

fn summary_url(problems: &mut Problems, app: &ProtectedAppSpec, text: &str, claim: &Claim) -> Option<Url> {
    let takes_tickets = (app.filter.is_some() || app.cas.is_some()) && !app.url.starts_with("tcp:");
    problems.require(
        takes_tickets,
        SUMMARY,
        "nothing would take its ticket; add an HTTP filter or cas, or remove this",
    );
    let own = claim.url.filter(|_| takes_tickets)?;
    let whole = if text.starts_with('/') { own.origin().ascii_serialization() + text } else { text.to_owned() };
    let is_relative = !text.starts_with('/') && !text.contains("://");
    problems.require(!is_relative, SUMMARY, "this is neither a path nor a URL; write one such as /summary");
    if is_relative { None } else { problems.app_address(SUMMARY, &whole, claim) }
}

fn color(text: &str) -> Result<Color, String> {
    let digit = |letter: char| u8::try_from(letter.to_digit(16)?).ok();
    let digits: Option<Vec<u8>> = text.strip_prefix('#').and_then(|digits| digits.chars().map(digit).collect());
    match *digits.unwrap_or_default() {
        [red, green, blue] => Ok([red, green, blue].map(|digit| digit * 17)),
        [r, red, g, green, b, blue] => Ok([r * 16 + red, g * 16 + green, b * 16 + blue]),
        _ => Err(r##"this is not a color; write one such as "#1d4ed8", with the quotes"##.into()),
    }
}

fn icon(text: &str) -> Result<Icon, String> {
    if image::is_meant(text) || text.contains("://") {
        return image::data_url(text, MAX_ICON_BYTES).map(Icon::Image);
    }
    let text = text.trim();
    let is_short = (1..=MAX_ICON_CHARACTERS).contains(&text.chars().count())
        && text.chars().filter(|letter| letter.is_alphanumeric()).count() <= 2;
    let fits = is_short && !text.contains(char::is_control);
    let advice = "this would not fit; write an emoji, one or two letters, an SVG or a data: URL";
    if fits { Ok(Icon::Text(text.to_owned())) } else { Err(advice.into()) }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;
    use crate::ProtectedApp;
    use crate::compile::app_problems;

    fn faults(portal: Value, more: Value) -> Vec<String> {
        let mut spec = json!({"realmRef": {"name": "corp"}, "url": "https://wiki.example.com", "filter": {"port": 80}});
        spec["portal"] = portal;
        spec.as_object_mut().unwrap().extend(more.as_object().cloned().unwrap_or_default());
        let mut app = ProtectedApp::new("wiki", serde_json::from_value(spec).unwrap());
        app.metadata.namespace = Some("docs".into());
        app_problems(&app).into_iter().map(|problem| problem.field).collect()
    }

    #[test]
    fn each_mistake_is_reported_at_its_field() {
        for (icon, url) in [("👩‍💻", "/summary?short"), ("DB", "http://wiki.docs.svc:8080/summary")] {
            assert_eq!(faults(json!({"icon": icon, "summaryUrl": url}), Value::Null), [""; 0]);
        }
        let summary = || json!({"summaryUrl": "/summary"});
        for (portal, more, field) in [
            (json!({"icon": "wiki.png"}), Value::Null, "icon"),
            (json!({"icon": "https://example.com/wiki.png"}), Value::Null, "icon"),
            (json!({"description": " "}), Value::Null, "description"),
            (json!({"summaryUrl": "summary"}), Value::Null, "summaryUrl"),
            (json!({"summaryUrl": "https://other.example.com/summary"}), Value::Null, "summaryUrl"),
            (json!({"summaryUrl": "http://wiki.other.svc/summary"}), Value::Null, "summaryUrl"),
            (json!({"summaryUrl": "/summary", "hidden": true}), Value::Null, "summaryUrl"),
            (summary(), json!({"cas": {"proxyOnly": true, "allowedProxies": ["mail"]}}), "summaryUrl"),
            (
                summary(),
                json!({"url": "tcp://db.example.com:1", "filter": {"port": 1, "protocol": "TCP"}}),
                "summaryUrl",
            ),
        ] {
            assert_eq!(faults(portal, more), [format!("spec.portal.{field}")]);
        }
    }

    #[test]
    fn a_color_has_three_or_six_digits() {
        assert_eq!((color("#1D4ed8"), color("#f0a")), (Ok([0x1d, 0x4e, 0xd8]), Ok([0xff, 0, 0xaa])));
        assert!(["", "#", "blue", "1d4ed8", "#1d4ed", "#+1+2+3", "#１２３"].iter().all(|text| color(text).is_err()));
    }
}
