use proptest::prelude::*;
use rollcall_crds::{ProtectedAppSpec, SsoRealm, compile};
use rollcall_protocol::client::AppDraft;
use rollcall_protocol::client::app_draft::Protocol;
use rollcall_protocol::settings::RealmSettings;
use serde_json::json;

use super::NewApp;

/// With the SAML app `docs/old`.
fn realm() -> RealmSettings {
    let spec = json!({
        "url": "https://sso.example.com",
        "identityStores": [{"name": "local", "builtIn": {}}],
        "allowedApps": [{"namespaces": ["docs"], "hosts": ["*.example.com"]}],
    });
    let mut realm = SsoRealm::new("corp", serde_json::from_value(spec).unwrap());
    realm.metadata.namespace = Some("sso".into());
    let mut realm = compile::realm(&realm, &Default::default()).unwrap().settings;
    let old = NewApp::new(&draft("old", Protocol::Saml), &realm).unwrap();
    realm.apps = compile::accepted(&compile::apps(&realm, [&old.resource]));
    realm
}

fn draft(name: &str, protocol: Protocol) -> AppDraft {
    let (host, is_tcp) = (format!("{name}.example.com"), protocol == Protocol::Tcp);
    AppDraft {
        namespace: "docs".into(),
        name: name.into(),
        url: if is_tcp { format!("tcp://{host}:5432") } else { format!("https://{host}") },
        protocol: protocol.into(),
        port: 8080,
        groups: vec!["staff".into()],
        callback: format!("https://{host}/callback"),
        entity_id: format!("urn:{name}"),
        ..AppDraft::default()
    }
}

fn faulty_fields(protocol: Protocol, spoil: impl FnOnce(&mut AppDraft)) -> Vec<String> {
    let mut draft = draft("wiki", protocol);
    spoil(&mut draft);
    NewApp::new(&draft, &realm()).err().into_iter().flatten().map(|problem| problem.field).collect()
}

#[test]
fn each_protocol_gives_an_app_that_speaks_only_that() {
    for protocol in [Protocol::Http, Protocol::Tcp, Protocol::Cas, Protocol::Oidc, Protocol::Saml] {
        let spec = NewApp::new(&draft("wiki", protocol), &realm()).unwrap().resource.spec;
        let filter = spec.filter.map(|filter| filter.protocol == rollcall_crds::Protocol::Tcp);
        let spoken =
            [filter == Some(false), filter == Some(true), spec.cas.is_some(), spec.oidc.is_some(), spec.saml.is_some()];
        assert_eq!(spoken, [0, 1, 2, 3, 4].map(|number| number == i32::from(protocol)));
    }
}

#[test]
fn a_draft_stays_within_allowed_apps_and_takes_nothing_from_another_app() {
    let http = |spoil: fn(&mut AppDraft)| faulty_fields(Protocol::Http, spoil);
    assert_eq!(http(|draft| draft.namespace = "kube-system".into()), ["spec.realmRef"]);
    assert_eq!(http(|draft| draft.namespace = "No Such".into()), ["metadata.namespace"]);
    assert_eq!(http(|draft| draft.url = "https://wiki.example.net".into()), ["spec.url"]);
    assert_eq!(http(|draft| draft.url = "https://sso.example.com".into()), ["spec.url"]);
    assert_eq!(http(|draft| draft.url = "https://old.example.com".into()), ["spec.url"]);
    assert_eq!(http(|draft| draft.name = "old".into()), ["metadata.name"]);
    assert_eq!(http(|draft| draft.name = "../wiki".into()), ["metadata.name"]);
    assert_eq!(http(|draft| draft.port = 65536 + 80), ["spec.filter.port"]);
    assert_eq!(http(|draft| draft.groups.clear()), ["spec.access"]);
    assert_eq!(http(|draft| draft.protocol = 99), [""]);
    assert_eq!(faulty_fields(Protocol::Saml, |draft| draft.entity_id = "urn:old".into()), ["spec.saml.entityId"]);
    let elsewhere = faulty_fields(Protocol::Oidc, |draft| draft.callback = "https://old.example.com/".into());
    assert_eq!(elsewhere, ["spec.oidc.redirectUris[0]"]);
}

#[test]
fn the_yaml_quotes_what_kubectl_would_take_for_something_else() {
    for word in ["y", "n", "no", "on", "Off", "null", "~", "0777", "1e3", "0x1f", "1_000"] {
        let draft = AppDraft { groups: vec![word.into()], ..draft("wiki", Protocol::Http) };
        let yaml = NewApp::new(&draft, &realm()).unwrap().yaml;
        assert!(yaml.contains(&format!("\"{word}\"")) || yaml.contains(&format!("'{word}'")), "{yaml}");
    }
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(100))]

    #[test]
    fn the_yaml_reads_back_as_the_app_that_is_written(text in r##"[-:#&*!|>'"%@`{}\[\], a1é\\]{1,90}"##) {
        let draft = AppDraft { display_name: text.clone(), groups: vec![text], ..draft("wiki", Protocol::Http) };
        if let Ok(app) = NewApp::new(&draft, &realm()) {
            let documents = rollcall_text::documents(&app.yaml).unwrap();
            let spec: ProtectedAppSpec = documents[0].get("spec").unwrap().read(rollcall_text::Scalars::Strict).unwrap();
            prop_assert_eq!(spec, app.resource.spec);
        }
    }
}
