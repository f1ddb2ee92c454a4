//! What a server can tell is wrong with its realm or an app, and what to do about it.

use std::collections::BTreeSet;

use rollcall_identity::{Outage, users_file};
use rollcall_pki::Validity;
use rollcall_protocol::client::{App, Examination, Finding};
use rollcall_protocol::ids::AppId;
use rollcall_protocol::origin::is_loopback_host;
use rollcall_protocol::settings::{
    AppSettings, Audience, RealmSettings, SqlDatabase, StoreSettings, StoreSource, StoreTransport,
};
use rollcall_protocol::status::FilterCounts;
use rollcall_protocol::time::Timestamp;
use rollcall_runtime::clock;
use rollcall_telemetry::audit;
use url::Url;

use super::admin::Admin;
use crate::web::Visit;

/// As in the chart's alert.
const LEAST_LIFE_LEFT: f64 = 0.15;
const MAX_NAMES_SHOWN: usize = 5;

impl Admin<'_> {
    /// The realm, with the apps of that name or else all of them.
    pub(super) fn examine(&self, visit: &Visit, name: &str) -> Examination {
        let (realm, now) = (&self.live.realm, clock::now());
        let (settings, names) = (realm.settings(), Names::of(realm.settings()));
        let subject = format!("realm {}", settings.id);
        let mut faults = Vec::from_iter(plain_http(&settings.url));
        faults.extend(realm.certificates().into_iter().filter_map(|(name, validity)| expiry(name, validity, now)));
        faults.extend(realm.directory.outages().filter_map(|(store, outage)| Some(store_outage(store, &outage?))));
        faults.extend(settings.stores.iter().filter_map(weak_store));
        faults.extend(names.unknown(&settings.admins, "spec.admins"));
        faults.extend(visit.untrusted_proxy().map(|peer| Fault::warning(
            format!("Requests come through a proxy at {peer} that the realm does not trust, so all users share its address, and its limit on failed logins."),
            "List the proxy's network in the SsoRealm's spec.trustedProxies.",
        )));
        let mut findings: Vec<_> = faults.into_iter().map(|fault| fault.about(&subject)).collect();

        let mut apps = Vec::new();
        for (id, app) in settings.apps.iter().filter(|(id, _)| ["", id.as_str(), id.name()].contains(&name)) {
            let filters = self.server.view.read(|table| table.filters.counts(id, now));
            let faults = app.filter.as_ref().and_then(|_| filter_trouble(id, filters)).into_iter();
            let faults = faults.chain(access(app, &names)).chain(plain_http(&app.url));
            findings.extend(faults.map(|fault| fault.about(&format!("app {id}"))));
            let url = app.filter.as_ref().map(|_| app.url.to_string()).unwrap_or_default();
            apps.push(App { id: id.to_string(), url, ..App::default() });
        }
        if apps.is_empty() && !name.is_empty() {
            let advice = "Check the name. If the ProtectedApp exists, the realm refused it or it names another realm: \
                          its Ready condition says which, as `rollcall check` does for files.";
            findings.push(Fault::problem("The realm has no such app.".into(), advice).about(&format!("app {name}")));
        }
        Examination { realm: settings.id.to_string(), findings, apps, time_ms: now.0 }
    }
}

struct Fault(Finding);

impl Fault {
    fn problem(what: String, advice: impl Into<String>) -> Self {
        Self(Finding { is_problem: true, subject: String::new(), what, advice: advice.into() })
    }

    fn warning(what: String, advice: impl Into<String>) -> Self {
        Self(Finding { is_problem: false, ..Self::problem(what, advice).0 })
    }

    fn about(self, subject: &str) -> Finding {
        Finding { subject: subject.to_owned(), ..self.0 }
    }
}

fn filter_trouble(app: &AppId, filters: FilterCounts) -> Option<Fault> {
    let namespace = app.namespace();
    let logs = format!(
        "`kubectl -n {namespace} logs POD -c rollcall-filter` says why. Usually the pod cannot reach the servers' port \
         7443. A pod that crashed is counted for ten minutes."
    );
    Some(match (filters.in_sync, filters.out_of_sync) {
        (0, 0) => Fault::problem(
            "No filter is running, so the app is either down or unprotected.".into(),
            format!(
                "Annotate its workload with rollcall.dev/app={name}, and see `kubectl -n {namespace} describe \
                 protectedapp {name}`.",
                name = app.name()
            ),
        ),
        (0, _) => Fault::problem("Every filter is out of sync, so the app refuses everyone.".into(), logs),
        (_, 0) => return None,
        _ => Fault::warning(format!("There are {filters}, and they refuse everyone who reaches them."), logs),
    })
}

fn store_outage(store: &str, outage: &Outage) -> Fault {
    Fault::problem(
        format!("The store {store} has been down for {}s: {}.", outage.since.elapsed().as_secs(), outage.cause),
        "Its users cannot log in, and their sign-ons end after its timing.outageGrace. Mend the store, or its entry in \
         spec.identityStores.",
    )
}

fn weak_store(store: &StoreSettings) -> Option<Fault> {
    let transport = match &store.source {
        StoreSource::Ldap(ldap) => Some(&ldap.transport),
        StoreSource::Sql(sql) => match &sql.database {
            SqlDatabase::Postgres(server) | SqlDatabase::Mysql(server) => Some(&server.transport),
            SqlDatabase::Odbc(_) => None,
        },
        _ => None,
    };
    if transport == Some(&StoreTransport::Plaintext) {
        let what = format!("The store {} is reached without TLS, so the network can read or forge logins.", store.name);
        return Some(Fault::warning(what, "Give its server a certificate, and remove insecurePlaintext."));
    }
    let weak = users_file::weak_hashes(store.source.listed_users()?);
    let what = format!("In the store {}, {weak} of the passwords are hashed with MD5 or SHA-1.", store.name);
    (weak > 0).then(|| Fault::warning(what, "They are quick to crack. Set them again with `htpasswd -B`."))
}

fn access(app: &AppSettings, names: &Names) -> Option<Fault> {
    let Audience { any_user, users, groups, service_accounts } = &app.audience;
    if !any_user && [users, groups, service_accounts].iter().all(|listed| listed.is_empty()) {
        let advice = "List users or groups in the ProtectedApp's spec.access.";
        return Some(Fault::warning("Its access rules admit nobody.".into(), advice));
    }
    names.unknown(&app.audience, "spec.access")
}

fn plain_http(url: &Url) -> Option<Fault> {
    (url.scheme() == "http" && !url.host_str().is_some_and(is_loopback_host)).then(|| {
        let what = format!("{url} is plain HTTP, so anyone on the network can read passwords or cookies sent to it.");
        Fault::warning(what, "Serve it over HTTPS, and change spec.url to match.")
    })
}

fn expiry(name: &str, validity: Validity, now: Timestamp) -> Option<Fault> {
    let advice = match name {
        "web" => "Renew the Secret that spec.tls names.",
        "trusted-user-ca" => "Add its successor to spec.userCertificates.trust.",
        "saml" => "It never changes by itself. Have the apps load the realm's metadata, then approve its successor.",
        _ => "The operator should have renewed it. See that it runs, and what the SsoRealm's status says.",
    };
    let (left, end) = (validity.not_after.since(now), audit::time(validity.not_after));
    if left.is_zero() {
        return Some(Fault::problem(format!("The {name} certificate expired at {end}."), advice));
    }
    let is_near = left < validity.not_after.since(validity.not_before).mul_f64(LEAST_LIFE_LEFT);
    is_near.then(|| Fault::warning(format!("The {name} certificate expires at {end}."), advice))
}

/// The enabled users of the realm's stores, and their groups.
struct Names {
    users: BTreeSet<String>,
    groups: BTreeSet<String>,
    /// The stores that cannot list their users, with "" for the primary one.
    unlisted: BTreeSet<String>,
}

impl Names {
    fn of(settings: &RealmSettings) -> Self {
        let mut names = Self { users: BTreeSet::new(), groups: BTreeSet::new(), unlisted: BTreeSet::new() };
        for store in &settings.stores {
            let qualify = |name: &String| if store.primary { name.clone() } else { format!("{}:{name}", store.name) };
            let Some(users) = store.source.listed_users() else {
                names.unlisted.insert(if store.primary { String::new() } else { store.name.clone() });
                continue;
            };
            for user in users.iter().filter(|user| !user.disabled) {
                names.users.insert(qualify(&user.username).to_lowercase());
                names.groups.extend(user.groups.iter().map(qualify));
            }
        }
        for trusted in settings.across_realms.iter().flat_map(|across| &across.trust) {
            names.unlisted.insert(trusted.name.clone());
            names.groups.extend(trusted.mappings.iter().flat_map(|mapping| mapping.groups.iter().cloned()));
        }
        names
    }

    fn unknown(&self, audience: &Audience, field: &str) -> Option<Fault> {
        let is_listed = |name: &&String| !self.unlisted.contains(name.split_once(':').map_or("", |(store, _)| store));
        let users = audience.users.iter().filter(is_listed).filter(|user| !self.users.contains(&user.to_lowercase()));
        let groups = audience.groups.iter().filter(is_listed).filter(|group| !self.groups.contains(*group));
        let unknown = users.map(|user| format!("user {user:?}")).chain(groups.map(|group| format!("group {group:?}")));
        let unknown = unknown.take(MAX_NAMES_SHOWN).collect::<Vec<_>>().join(", ");
        let advice = "Check the spelling. Groups match in exact letter case, and outside the primary store a name is \
                      written store:name.";
        (!unknown.is_empty()).then(|| Fault::warning(format!("In {field}, no enabled user matches {unknown}."), advice))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_certificate_is_a_warning_near_its_end_and_a_problem_after_it() {
        let validity = Validity { not_before: Timestamp(0), not_after: Timestamp(100_000) };
        let at = |now| expiry("web", validity, Timestamp(now)).map(|fault| fault.0.is_problem);
        assert_eq!([at(84_000), at(86_000), at(100_000)], [None, Some(false), Some(true)]);
        assert!(expiry("saml", validity, Timestamp(86_000)).unwrap().0.advice.contains("approve"));
    }

    #[test]
    fn one_filter_in_sync_makes_the_others_only_a_warning() {
        let app = AppId::new("apps", "wiki").unwrap();
        let with = |in_sync, out_of_sync| {
            filter_trouble(&app, FilterCounts { in_sync, out_of_sync }).map(|fault| fault.0.is_problem)
        };
        assert_eq!([with(2, 0), with(1, 1), with(0, 1), with(0, 0)], [None, Some(false), Some(true), Some(true)]);
    }
}
