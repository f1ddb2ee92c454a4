use std::time::Duration;

use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rcgen::{BasicConstraints, CertificateParams, CertificateRevocationListParams, CertifiedIssuer, IsCa, KeyPair};
use rollcall_protocol::settings::RealmSettings;
use rollcall_text::{Scalars, documents};
use serde::de::DeserializeOwned;

use super::*;
use crate::{ProtectedApp, SsoRealm};

fn read<T: DeserializeOwned>(yaml: &str) -> T {
    documents(yaml).unwrap()[0].read(Scalars::Strict).unwrap()
}

pub(super) fn compile_realm(more: &str, files: &[(&str, &[u8])]) -> Result<CompiledRealm, Vec<Problem>> {
    let spec = read(&format!(
        "{{<<: {{url: 'https://sso.example.com',
                 identityStores: [{{name: staff, file: {{secretRef: {{name: all, key: users.yaml}}}}}}]}}, {more}}}"
    ));
    let mut resource = SsoRealm::new("corp", spec);
    resource.metadata.namespace = Some("sso".into());
    let files = [("users.yaml", b"users: []".as_slice())].into_iter().chain(files.iter().copied());
    realm(&resource, &Secrets::from([("all".into(), files.map(|(key, bytes)| (key.into(), bytes.into())).collect())]))
}

pub(super) fn settings(more: &str) -> RealmSettings {
    compile_realm(more, &[]).unwrap().settings
}

pub(super) fn app(id: &str, second: u8, more: &str) -> ProtectedApp {
    let (namespace, name) = id.split_once('/').unwrap();
    let base = "realmRef: {name: corp, namespace: sso}, url: 'https://wiki.example.com', filter: {port: 80}";
    let metadata =
        format!("{{name: {name}, namespace: {namespace}, creationTimestamp: '2026-01-01T00:00:{second:02}Z'}}");
    ProtectedApp { metadata: read(&metadata), spec: read(&format!("{{<<: {{{base}}}, {more}}}")), status: None }
}

pub(super) fn refusals(realm: &RealmSettings, candidates: &[ProtectedApp]) -> Vec<Option<Reason>> {
    let verdicts = apps(realm, candidates);
    candidates
        .iter()
        .map(|app| verdicts[&app.id().unwrap()].as_ref().err().map(|problems| problems[0].reason))
        .collect()
}

#[test]
fn defaults_are_filled_in_and_let_nobody_in() {
    let realm = settings("");
    assert_eq!((realm.sessions.check_in_timeout.as_secs(), realm.stores[0].primary), (90, true));
    assert_eq!(settings("sessions: {maxAge: Never}").sessions.max_age, None);
    let wiki = &accepted(&apps(&realm, &[app("sso/wiki", 0, "")]))["sso/wiki"];
    assert_eq!(wiki.filter.as_ref().unwrap().fail_closed_after, Duration::from_secs(120));
    assert!(!wiki.audience.admits("alice", &["staff".into()]));
}

fn client(id: &str, second: u8, more: &str) -> ProtectedApp {
    let url = format!("https://{}.example.com", id.replace('/', "-"));
    app(id, second, &format!("url: '{url}', oidc: {{<<: {{redirectUris: ['{url}/cb']}}, {more}}}"))
}

#[test]
fn a_client_id_is_its_oldest_claimants_and_a_default_id_is_its_namespaces() {
    let realm = settings("allowedApps: [{namespaces: [a, b], hosts: ['*.example.com']}]");
    let clients = [
        client("b/squatter", 0, "clientId: a.wiki"),
        client("c/outsider", 0, "clientId: grafana"),
        client("a/late", 3, "clientId: grafana"),
        client("b/early", 2, "clientId: grafana"),
        client("a/wiki", 4, ""),
        client("a/copy", 5, "clientId: a.wiki"),
    ];
    let taken = Some(Reason::ClientIdTaken);
    let expected = [Some(Reason::InvalidSpec), Some(Reason::NamespaceNotAllowed), taken, None, None, taken];
    assert_eq!(refusals(&realm, &clients), expected);
}

#[test]
fn a_clients_mistakes_name_their_fields() {
    for (more, field) in [
        ("redirectUris: []", "redirectUris"),
        ("redirectUris: ['https://elsewhere.example.com/cb']", "redirectUris[0]"),
        ("postLogoutRedirectUris: ['https://sso-wiki.example.com/*']", "postLogoutRedirectUris[0]"),
        ("backChannelLogoutUri: 'http://wiki.other.svc/logout'", "backChannelLogoutUri"),
        ("clientId: 'staff:alice'", "clientId"),
        ("clientSecretRef: {name: ../x, key: secret}", "clientSecretRef"),
        ("grantTypes: [ClientCredentials]", "grantTypes"),
        ("grantTypes: [RefreshToken]", "grantTypes"),
        ("scopes: ['read write']", "scopes[0]"),
        ("tokenLifetime: 2h", "tokenLifetime"),
    ] {
        let fields =
            Vec::from_iter(app_problems(&client("sso/wiki", 0, more)).into_iter().map(|problem| problem.field));
        assert_eq!(fields, [format!("spec.oidc.{field}")], "{more}");
    }
}

#[test]
fn the_primary_stores_names_may_be_qualified() {
    assert_eq!(settings("admins: {groups: ['staff:ops', 'guests:ops']}").admins.groups, ["ops", "guests:ops"]);
}

#[test]
fn a_realms_mistakes_name_their_field() {
    for (spec, expected) in [
        ("url: 'http://sso.example.com'", "spec.url: plain http://"),
        ("url: 'https://example.com/sso'", "spec.url: only a scheme"),
        ("url: sso.example.com", "spec.url: this is not a usable URL"),
        ("identityStores: []", "spec.identityStores: nobody could sign on"),
        ("sessions: {checkInInterval: 90s}", "spec.sessions.checkInTimeout: checkInTimeout (default 90s) must"),
        ("sessions: {maxAge: 7d}", "spec.sessions.maxAge: this is not a duration"),
        ("trustedProxies: [10.0.0.1, ingress]", "spec.trustedProxies[1]: this is not an address"),
        ("identityCache: {attributes: [email]}", "spec.identityCache.attributes[0]: this is none of a store's"),
        ("identityCache: {maxPeriod: 30s}", "spec.identityCache.minPeriod: minPeriod (default 1m) is longer"),
        ("proxyProtocol: true", "spec.proxyProtocol: a PROXY header"),
        (
            "allowedApps: [{namespaces: [a], hosts: ['*example.com']}]",
            "spec.allowedApps[0].hosts[0]: this is not a host",
        ),
        ("tls: {secretName: gone}", "spec.tls.secretName: there is no Secret \"gone\""),
    ] {
        let found = summary(&compile_realm(spec, &[]).unwrap_err());
        assert!(found.starts_with(expected), "{spec} gave {found}");
    }
    let bad_user = compile_realm("", &[("users.yaml", b"users:\n- {username: ''}")]).unwrap_err();
    assert_eq!(summary(&bad_user), "Secret all, key users.yaml, line 2: users[0].username: this is empty; fill it in");
}

#[test]
fn an_apps_mistakes_name_their_field() {
    let tcp = "url: 'tcp://db.example.com:5432', filter: {port: 5432, protocol: TCP";
    for (spec, field) in [
        ("access: {cedar: 'forbid (principal, action);'}", "spec.access.cedar"),
        ("oidc: {redirectUris: [a]}", "spec.oidc.redirectUris[0]"),
        ("saml: {entityId: a}", "spec.saml"),
        ("filter: {port: 1, assertionLifetime: 5m}", "spec.filter.assertionLifetime"),
        ("filter: {port: 1, assertion: JWT, assertionLifetime: 2h}", "spec.filter.assertionLifetime"),
        (
            "filter: {port: 1, assertion: SAML, headers: {maxAssertionBytes: 9}}",
            "spec.filter.headers.maxAssertionBytes",
        ),
        (&format!("{tcp}, assertion: JWT}}"), "spec.filter.assertion"),
        ("filter: {port: 1, capture: Gateway, byAddress: {}}", "spec.filter.capture"),
        ("filter: {port: 1, capture: Gateway, replicas: 0}", "spec.filter.replicas"),
        ("filter: {port: 1, capture: Takeover, replicas: 2}", "spec.filter.replicas"),
        ("filter: ~", "spec.filter"),
        ("filter: {port: 0}", "spec.filter.port"),
        ("filter: {port: 1, protocol: TCP}", "spec.filter.protocol"),
        ("filter: {port: 1, byAddress: {port: 2}}", "spec.filter.byAddress.port"),
        ("filter: {port: 1, publicPaths: [/a/../b]}", "spec.filter.publicPaths[0]"),
        ("filter: {port: 1, headers: {user: Content_Length}}", "spec.filter.headers.user"),
        ("access: {rules: [{paths: ['/admin/*']}]}", "spec.access.rules[0].paths[0]"),
        ("url: 'tcp://db.example.com'", "spec.url"),
        (&format!("{tcp}, byAddress: {{}}}}"), "spec.filter.byAddress.port"),
        (&format!("{tcp}}}, access: {{rules: [{{paths: [/a]}}]}}"), "spec.access.rules"),
    ] {
        let problems = apps(&settings(""), &[app("sso/wiki", 0, spec)]).remove("sso/wiki").unwrap().unwrap_err();
        assert_eq!(problems.iter().map(|problem| problem.field.as_str()).collect::<Vec<_>>(), [field], "{spec}");
    }
}

#[test]
fn allowed_apps_pairs_namespaces_with_hosts() {
    let realm = settings(
        "allowedApps: [{namespaces: [docs], hosts: ['*.Docs.example.com']}, {namespaces: [hr], hosts: [hr.example.com]}]",
    );
    for (id, host, expected) in [
        ("docs/a", "a.b.docs.example.com", None),
        ("docs/a", "docs.example.com", Some(Reason::HostNotAllowed)),
        ("docs/a", "mydocs.example.com", Some(Reason::HostNotAllowed)),
        ("docs/a", "hr.example.com", Some(Reason::HostNotAllowed)),
        ("sso/a", "hr.example.com", Some(Reason::NamespaceNotAllowed)),
    ] {
        assert_eq!(refusals(&realm, &[app(id, 0, &format!("url: 'https://{host}'"))]), [expected], "{id} {host}");
    }
}

#[test]
fn the_oldest_app_owns_a_host_even_while_it_is_broken() {
    let realm = settings("allowedApps: [{namespaces: [a, b], hosts: ['*']}]");
    let tcp = "url: 'tcp://WIKI.example.com:22', filter: {port: 22, protocol: TCP}";
    let (candidates, expected): (Vec<_>, Vec<_>) = [
        (app("a/young", 3, "url: 'https://Wiki.example.com:8443'"), Some(Reason::HostTaken)),
        (app("b/old", 2, "access: {cedar: a}"), Some(Reason::InvalidPolicy)),
        (app("c/outsider", 1, ""), Some(Reason::NamespaceNotAllowed)),
        (app("a/ssh", 4, tcp), Some(Reason::HostTaken)),
        (app("b/ssh", 5, tcp), None),
        (app("a/login", 0, "url: 'https://sso.example.com:8443'"), Some(Reason::HostTaken)),
        (app("a/one", 0, "url: 'http://localhost:1'"), None),
        (app("b/two", 0, "url: 'http://localhost:2'"), None),
        (app("b/one", 0, "url: 'http://localhost:1'"), Some(Reason::HostTaken)),
    ]
    .into_iter()
    .unzip();
    assert_eq!(refusals(&realm, &candidates), expected);
}

#[test]
fn authorities_and_their_lists_are_read_in_pem_or_der_and_must_belong_together() {
    let authority = |is_ca| {
        let mut params = CertificateParams::default();
        params.is_ca = is_ca;
        CertifiedIssuer::self_signed(params, KeyPair::generate().unwrap()).unwrap()
    };
    let [ours, other] = [(); 2].map(|()| authority(IsCa::Ca(BasicConstraints::Unconstrained)));
    let list = CertificateRevocationListParams {
        this_update: rcgen::date_time_ymd(2026, 1, 1),
        next_update: rcgen::date_time_ymd(2036, 1, 1),
        crl_number: 1.into(),
        issuing_distribution_point: None,
        revoked_certs: Vec::new(),
        key_identifier_method: rcgen::KeyIdMethod::Sha256,
    };
    let list = list.signed_by(&ours).unwrap();
    let compile = |ca: &[u8], crl: &[u8]| {
        let spec =
            "userCertificates: {trust: [{secretRef: {name: all, key: ca}, crlSecretRef: {name: all, key: crl}}]}";
        compile_realm(spec, &[("ca", ca), ("crl", crl)]).map_err(|problems| summary(&problems))
    };
    let (ca_pem, list_pem) = (format!("\u{feff}subject=ours\r\n{}", ours.pem()), list.pem().unwrap());
    assert_eq!(compile(ours.der(), list.der()).unwrap(), compile(ca_pem.as_bytes(), list_pem.as_bytes()).unwrap());
    assert!(compile(other.der(), list.der()).unwrap_err().contains("no CA in secretRef signed"));
    assert!(compile(authority(IsCa::ExplicitNoCa).der(), list.der()).unwrap_err().contains("not a CA's"));
    assert!(compile(ours.der(), ours.der()).unwrap_err().contains("not a certificate revocation list"));
    let cut_short = format!("{list_pem}{}", &list_pem[..80]);
    assert!(compile(ours.der(), cut_short.as_bytes()).unwrap_err().contains("neither DER nor whole PEM"));
}

#[test]
fn the_servers_key_must_match_their_certificate() {
    let [own, other] = [(); 2].map(|()| rcgen::generate_simple_self_signed(["sso.example.com".to_owned()]).unwrap());
    let compile = |key: &KeyPair| {
        let (certificate, key) = (own.cert.pem(), key.serialize_pem());
        compile_realm("tls: {secretName: all}", &[("tls.crt", certificate.as_bytes()), ("tls.key", key.as_bytes())])
    };
    assert!(compile(&own.signing_key).unwrap().web_tls.is_some());
    assert_eq!(compile(&other.signing_key).unwrap_err()[0].reason, Reason::SecretInvalid);
}

proptest! {
    #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Default::default() })]

    #[test]
    fn an_accepted_url_is_its_own_canonical_form(text in "(https|tcp)://[aAé1.@\\[\\]:/%-]{1,6}(:[0-9]{1,2})?/?") {
        if let Ok(url) = values::origin(&text, &["https", "tcp"]) {
            prop_assert_eq!(values::origin(url.as_str(), &["https", "tcp"]), Ok(url.clone()));
            prop_assert!(url.as_str().bytes().all(|byte| byte.is_ascii() && !byte.is_ascii_uppercase()));
        }
    }
}

#[test]
fn a_ca_of_ones_own_must_be_a_ca_with_its_own_key() {
    let now = rollcall_protocol::time::Timestamp(1_800_000_000_000);
    let authority = rollcall_pki::Authority::generate("own", now, Duration::from_hours(1)).unwrap();
    let leaf = rollcall_pki::Leaf::new("leaf", Vec::new(), rollcall_pki::Usage::Server, Duration::from_hours(1));
    let (own, leaf) = (authority.pem(), &authority.issue(&leaf, now).unwrap());
    let reason = |certificate: &rollcall_pki::CertifiedKey, key: &rollcall_pki::CertifiedKey| {
        let files = [("tls.crt", certificate.certificate_pem.as_bytes()), ("tls.key", key.key_pem.expose().as_bytes())];
        compile_realm("pki: {authoritySecretName: all}", &files).err().map(|problems| problems[0].reason)
    };
    assert_eq!(
        [reason(own, own), reason(own, leaf), reason(leaf, leaf)],
        [None, Some(Reason::SecretInvalid), Some(Reason::SecretInvalid)]
    );
    assert_eq!(compile_realm("pki: {keyLifetime: 59s}", &[]).unwrap_err()[0].field, "spec.pki.keyLifetime");
}

#[test]
fn a_mistake_in_the_methods_is_named() {
    for (spec, field) in [
        ("methods: [{password: {}, totp: {}}]", "spec.methods[0]"),
        ("methods: [{password: {}}, {stores: [staff]}]", "spec.methods[1]"),
        ("methods: [{password: {}}, {password: {}}]", "spec.methods[1]"),
        ("methods: [{password: {}, stores: [guests]}]", "spec.methods[0].stores[0]"),
        ("methods: [{totp: {}}, {passkey: {}}]", "spec.methods"),
        ("methods: [{password: {}}, {passkey: {}}], url: 'https://10.0.0.1'", "spec.methods[1]"),
        ("require: {methods: [sms]}", "spec.require.methods[0]"),
        ("methods: [{password: {}}], require: {methods: [totp]}", "spec.require.methods"),
    ] {
        let fields: Vec<_> = compile_realm(spec, &[]).unwrap_err().into_iter().map(|problem| problem.field).collect();
        assert_eq!(fields, [field], "{spec}");
    }
}

#[test]
fn a_rule_that_only_requires_is_for_all_and_a_requirement_must_be_possible() {
    let realm = settings("methods: [{password: {}}, {totp: {}}]");
    let compile =
        |access: &str| apps(&realm, [&app("sso/wiki", 0, &format!("access: {access}"))]).pop_first().unwrap().1;
    let rule = |more: &str| compile(&format!("{{rules: [{{paths: [/a], {more}}}]}}")).unwrap().rules.remove(0);
    let fresh = rule("require: {maxAge: 5m}");
    assert!(fresh.audience.any_user);
    assert_eq!(
        fresh.require.unwrap().to_string(),
        "a login by password or passkey or certificate or upstream in the last 5 min"
    );
    assert!(!rule("require: {methods: [totp]}, groups: []").audience.any_user);
    for require in ["{}", "{methods: []}", "{methods: [TOTP]}", "{maxAge: 1d}", "{methods: [passkey]}"] {
        assert!(
            compile(&format!("{{require: {require}}}")).unwrap_err()[0].field.starts_with("spec.access.require"),
            "{require}"
        );
    }
}
