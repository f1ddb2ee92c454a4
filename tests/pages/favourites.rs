use rollcall_tests::{Realm, Visitor};

use crate::support::post;

async fn starred(realm: &Realm, visitor: &Visitor) -> Vec<String> {
    let page = visitor.open(&realm.url).await.body;
    page.split("name=\"remove\" value=\"apps/").skip(1).map(|rest| rest.split('"').next().unwrap().to_owned()).collect()
}

#[tokio::test]
async fn favourites_are_one_users_on_every_replica_and_need_no_script() {
    let mut realm = Realm::start_with(2, 1, |_| {}).await;
    for name in ["a", "b", "c", "d"] {
        realm.add_app(name, 1, |_| {}).await;
    }
    let (alice, bob) = (realm.visitor("alice").await, realm.visitor("bob").await);
    let send = async |visitor, server, field, app| {
        post(&realm, visitor, realm.on_server(server, "/portal/favourites"), &[(field, app)]).await.status()
    };
    let at_once = [(0, "apps/d"), (1, "apps/b"), (0, "apps/a"), (1, "apps/d")];
    assert_eq!(
        futures::future::join_all(at_once.map(|(server, app)| send(&alice, server, "add", app))).await,
        [303; 4]
    );
    assert_eq!(send(&alice, 1, "remove", "apps/a").await, 303);
    assert_eq!(send(&alice, 0, "add", "apps/unknown").await, 403);
    assert_eq!(send(&bob, 0, "add", "apps/c").await, 403);
    let forged = alice.request(http::Method::POST, realm.at("/portal/favourites")).form(&[("add", "apps/c")]);
    assert_eq!(alice.send(forged).await.status, 403);

    alice.log_out(realm.at("/logout")).await;
    assert_eq!(starred(&realm, &realm.visitor("alice").await).await, ["b", "d"]);
    assert_eq!(starred(&realm, &realm.visitor("root").await).await, [""; 0]);
    assert!(bob.open(&realm.url).await.body.contains("No app is open to you yet."));
}
