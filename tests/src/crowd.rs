//! Many sign-ons, without as many logins.

use rollcall_protocol::ids::{PassId, SignOnId};
use rollcall_protocol::stored::{self, SignOn};
use rollcall_store::{Commit, Store};

use crate::{Realm, eventually};

const ROWS_IN_A_COMMIT: usize = 50;

/// Writes `count` copies of real rows to etcd, each with its own id, passes and address, and waits until the servers
/// have them. They began in threes, within the hour before the originals.
pub async fn multiply(realm: &Realm, originals: &[SignOn], count: usize) {
    let (store, first) = (realm.etcd.store().await, originals.iter().map(|row| row.created_ms).min().unwrap());
    let began = |number: usize| first - 1 - number as u64 / 3 * 100;
    for numbers in Vec::from_iter(0..count).chunks(ROWS_IN_A_COMMIT) {
        let commit = numbers.iter().fold(Commit::default(), |commit, &number| {
            let mut row = originals[number % originals.len()].clone();
            row.passes.values_mut().for_each(|pass| *pass = PassId::random().to_vec());
            (row.address, row.created_ms) = (address(number), began(number));
            commit.put(&format!("live/sign-ons/{}", SignOnId::random()), stored::encode(&row), None)
        });
        store.commit(commit).await.unwrap();
    }
    for server in &realm.servers {
        let has_all = async || server.status().await.is_some_and(|it| it.oldest_sign_on_ms == Some(began(count - 1)));
        eventually("the server has the last row", has_all).await;
    }
}

pub fn address(number: usize) -> String {
    std::net::Ipv4Addr::from((10 << 24) + number as u32).to_string()
}
