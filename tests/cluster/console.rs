//! An admin registers an app, in a namespace that allows it.

use rollcall_tests::keys::KeyType;
use serde_json::json;

use crate::support::{Client, Corp, Space, attempt, eventually, expect};

#[test]
fn servers_create_an_app_only_where_they_are_bound_and_can_do_no_more() {
    let corp = Corp::alone();
    let (space, client) = (Space::create("register"), Client::install());
    corp.space.patch_spec("ssorealm/corp", json!({"admins": {"users": ["dave"]}, "console": {"registerApps": true}}));
    client.log_in(&corp, &corp.organisation.issue("dave", KeyType::P256));
    let words =
        format!("admin apps register {}/notes --url http://notes.localhost --port 8080 --group staff", space.name);
    let register = || attempt(&mut client.rollcall(&words), "");

    let advice = eventually("the namespace refuses", || {
        expect(register().expect_err("no role is bound yet"), |said| said.contains("create rolebinding"))
    });
    let command = &advice[advice.find("create rolebinding").unwrap()..];
    space.kubectl(command.lines().next().unwrap());
    eventually("the app is registered", register);
    space.await_reason("protectedapp/notes", "NoWorkload");
    assert_eq!(space.get("protectedapp/notes")["metadata"]["annotations"]["rollcall.dev/registered-by"], "dave");

    let servers = format!("--as system:serviceaccount:{}:corp-server", corp.space.name);
    for (verb, allowed) in [("create", true), ("list", false), ("patch", false), ("delete", false)] {
        assert_eq!(space.attempt(&format!("auth can-i {verb} protectedapps {servers}")).is_ok(), allowed, "{verb}");
    }
    corp.space.patch_spec("ssorealm/corp", json!({"admins": null, "console": null}));
    space.remove();
}
