//! From a denial to its audit event and its rule: references, `rollcall admin explain` and dry runs.

use rollcall_protocol::methods::Demand;
use rollcall_protocol::settings::DryRun;
use rollcall_tests::client::Computer;
use rollcall_tests::{Answer, PASSWORD, Visitor, eventually};
use serde_json::Value;

use crate::audit::{assert_fits_schema, search, summary};
use crate::observed::{Observed, total};

const REALMS: &str = r#"// Nights are for administrators.
@id("nights") forbid (principal, action, resource)
when { context.now >= datetime("2999-01-01") && context.hour < 6 } unless { principal in Group::"sso-admins" };"#;
const APPS: &str = r#"forbid (principal, action, resource) when { resource.path like "/private/*" };
forbid (principal, action, resource) when { resource.path == "/fails" && context.weekday + 9223372036854775807 < 0 };"#;
const ON_TRIAL: &str = r#"forbid (principal, action, resource) when { resource.path like "/old/*" };"#;

#[tokio::test]
async fn a_denial_leads_to_its_event_and_its_rule_and_a_dry_run_only_records() {
    let mut observed = Observed::start(1, Vec::new()).await;
    let change = observed.world.realm.change(|realm| {
        (realm.policy.cedar, realm.time_zone) = (Some(REALMS.into()), "Asia/Tokyo".into());
        let wiki = realm.apps.get_mut(&observed.wiki.id).unwrap();
        wiki.rules[0].require = Some(Demand::any_of(&["totp"], None));
        wiki.policy.cedar = Some(APPS.into());
        wiki.policy.dry_run =
            Some(DryRun { audience: wiki.audience.clone(), cedar: Some(ON_TRIAL.into()), ..DryRun::default() });
    });
    change.await;
    let (root, alice, wiki) = (observed.world.signed_on("root").await, observed.in_wiki("alice").await, &observed.wiki);

    let page = alice.open(wiki.at("/private/plans")).await;
    assert!(page.status == 403 && page.body.contains("logged in as alice") && !page.body.contains("cedar"), "{page:?}");
    let event = event_of(&root, &reference_on(&page)).await;
    assert_eq!(summary(&event), "denial request denied forbidden alice apps/wiki");
    assert_eq!(event["rule"], "ProtectedApp spec.access.cedar, line 1: this forbid matches");

    let answer = alice.fetch(wiki.at("/fails")).await;
    assert_eq!(answer.json()["user"], "alice");
    assert_eq!(answer.json()["reference"].as_str(), answer.header("x-rollcall-reference"));
    let event = event_of(&root, answer.header("x-rollcall-reference").unwrap()).await;
    assert!(event["reason"] == "policy-error" && event["rule"].as_str().unwrap().contains("overflow"), "{event}");

    let page = Visitor::new().log_in(&wiki.url, "bob", PASSWORD).await;
    assert!(page.status == 403 && page.body.contains("logged in as bob"), "{page:?}");
    assert_eq!(summary(&event_of(&root, &reference_on(&page)).await), "denial enter denied forbidden bob apps/wiki");

    for path in ["/old/a", "/old/b", "/new"] {
        assert_eq!(alice.fetch(wiki.at(path)).await.status, 200);
    }
    eventually("the dry run is on record", async || !search(&root, "--type dry-run").await.is_empty()).await;
    let event = search(&root, "--type dry-run").await.remove(0);
    assert_fits_schema(&event);
    assert_eq!([&event["user"], &event["detail"]], ["alice", "GET /old/a"]);
    let scraped = observed.scrape_all().await;
    let count = |name| total(&scraped, name, "rollcall_app=apps/wiki");
    assert_eq!(
        [count("rollcall_policy_dry_run_denials_total"), count("rollcall_policy_errors_total")],
        [Some(2.0), Some(1.0)]
    );

    for (flags, decision, rule) in [
        ("alice --path /notes", "allowed", "ProtectedApp spec.access"),
        ("bob", "denied", "ProtectedApp spec.access"),
        ("alice --path /Private/x?y", "denied", "ProtectedApp spec.access.cedar, line 1"),
        ("alice --path /admin", "denied", "ProtectedApp spec.access.rules[0]"),
        ("root --path /admin", "step-up", "ProtectedApp spec.access.rules[0].require"),
        ("root --path /admin --logged-in-by password,totp", "allowed", "ProtectedApp spec.access"),
        ("alice --at 3000-01-01T20:59:00Z", "denied", "SsoRealm spec.access.cedar, line 2 (nights)"),
        ("alice --at 3000-01-01T21:00:00Z", "allowed", "ProtectedApp spec.access"),
    ] {
        let found: Value =
            root.run(&format!("admin explain -o json --app wiki --user {flags}")).await.ok().parse().unwrap();
        assert_eq!([&found["decision"], &found["rule"]], [decision, rule], "{flags}: {found}");
    }
    let text = root.run("admin explain --app apps/wiki --user alice --path /old/a").await.ok();
    assert!(
        text.contains("Decision: allowed") && text.contains("denied, by ProtectedApp spec.access.dryRun.cedar"),
        "{text}"
    );
    root.run("admin explain --app wiki --user nobody").await.fails(3, "no such user");
    observed
        .world
        .signed_on("alice")
        .await
        .run("admin explain --app wiki --user root")
        .await
        .fails(5, "not an administrator");
}

fn reference_on(page: &Answer) -> String {
    page.body.split("Reference: ").nth(1).unwrap().chars().take_while(char::is_ascii_hexdigit).collect()
}

async fn event_of(root: &Computer, reference: &str) -> Value {
    let flags = format!("--id {reference}");
    eventually("the event is in the history", async || !search(root, &flags).await.is_empty()).await;
    let [event] = search(root, &flags).await.try_into().unwrap();
    assert_fits_schema(&event);
    event
}
