use std::collections::BTreeMap;
use std::sync::LazyLock;

use age::secrecy::ExposeSecret;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use rollcall_pki::RealmKeys;
use rollcall_protocol::stored::{self, IssuedCertificate};
use rollcall_protocol::time::Timestamp;
use rollcall_store::{Commit, EmbeddedStore, Store};
use serde_json::{Value, json};

use super::*;

const NOW: Timestamp = Timestamp(4_000_000_000_000);

static KEY: LazyLock<(Recipient, Identities)> = LazyLock::new(key_pair);
static FILE: LazyLock<Vec<u8>> =
    LazyLock::new(|| backup_of(&[(1, true)].into()).encrypt(std::slice::from_ref(&KEY.0)).unwrap());

/// Whether each serial number is revoked.
type Records = BTreeMap<u8, bool>;

fn realm() -> RealmId {
    "sso/corp".parse().unwrap()
}

#[expect(deprecated, reason = "most users' keys are of this kind")]
fn key_pair() -> (Recipient, Identities) {
    let identity = age::x25519::Identity::generate();
    let identities = Identities::parse(identity.to_string().expose_secret().as_bytes());
    (identity.to_public().to_string().parse().unwrap(), identities.unwrap())
}

fn wait<T>(work: impl Future<Output = T>) -> T {
    tokio::runtime::Builder::new_current_thread().enable_all().build().unwrap().block_on(work)
}

fn store_with(records: &Records) -> EmbeddedStore {
    let store = EmbeddedStore::in_memory().unwrap();
    let commit = records.iter().fold(Commit::default(), |commit, (serial, &revoked)| {
        let record = IssuedCertificate { expires_ms: NOW.0 + 1000, revoked, ..IssuedCertificate::default() };
        commit.put(&format!("{CERTIFICATES}{serial}"), stored::encode(&record), None)
    });
    wait(store.commit(commit)).unwrap();
    store
}

fn backup_of(records: &Records) -> Backup {
    let store = store_with(records);
    wait(store.commit(Commit::default().put("live/sign-ons/1", vec![1], None))).unwrap();
    wait(Backup::take(realm(), RealmKeys::generate(&realm(), NOW).unwrap(), &store, NOW)).unwrap()
}

fn open(file: &[u8]) -> Result<Backup, Error> {
    Backup::decrypt(file, &KEY.1, &realm())
}

fn open_edited(edit: impl FnOnce(&mut Value)) -> Result<Backup, Error> {
    let mut document = serde_json::from_slice(&encryption::decrypt(&FILE, &KEY.1).unwrap()).unwrap();
    edit(&mut document);
    open(&encryption::encrypt(document.to_string().as_bytes(), std::slice::from_ref(&KEY.0)).unwrap())
}

#[test]
fn the_longest_list_of_favourites_is_restored() {
    let (source, target, key) = (store_with(&Records::new()), store_with(&Records::new()), format!("{FAVOURITES}00"));
    let longest = stored::encode(&stored::Favourites { apps: vec!["a".repeat(127); 100] });
    wait(source.commit(Commit::default().put(&key, longest.clone(), None))).unwrap();
    wait(wait(Entries::read(&source)).unwrap().restore(&target, NOW)).unwrap();
    assert_eq!(wait(target.get(&key)).unwrap().unwrap().value, longest);
}

#[test]
fn a_tree_of_periods_is_restored_and_visits_under_way_are_not() {
    let (source, target) = (store_with(&Records::new()), store_with(&Records::new()));
    let tree = stored::encode(&stored::PeriodTree { root: None, halved_ms: NOW.0 });
    let commit = Commit::default().put("periods/docs/wiki", tree.clone(), None).put("visits/docs/wiki", vec![1], None);
    wait(source.commit(commit)).unwrap();
    assert_eq!(wait(wait(Entries::read(&source)).unwrap().restore(&target, NOW)).unwrap(), 1);
    assert_eq!(wait(target.get("periods/docs/wiki")).unwrap().unwrap().value, tree);
}

proptest! {
    #![proptest_config(ProptestConfig { cases: 48, rng_seed: RngSeed::Fixed(5), failure_persistence: None, ..ProptestConfig::default() })]

    #[test]
    fn a_restore_keeps_every_revocation_of_both_sides_and_brings_no_sign_on(
        saved in prop::collection::btree_map(0..8u8, any::<bool>(), 0..8),
        live in prop::collection::btree_map(0..8u8, any::<bool>(), 0..8),
    ) {
        let (entries, target) = (Entries::from_json(&backup_of(&saved).entries.to_json()).unwrap(), store_with(&live));
        wait(entries.restore(&target, NOW)).unwrap();
        let mut merged = live;
        saved.into_iter().for_each(|(serial, revoked)| *merged.entry(serial).or_default() |= revoked);
        let content = |store: &EmbeddedStore| Vec::from_iter(wait(store.list("")).unwrap().into_iter().map(|it| (it.key, it.value)));
        prop_assert_eq!(content(&target), content(&store_with(&merged)));
        prop_assert_eq!(wait(entries.restore(&target, NOW)).unwrap(), 0);
    }

    #[test]
    fn a_file_that_is_cut_short_or_has_one_bit_changed_is_refused(place: prop::sample::Index, bit in 0..8u8) {
        let (mut changed, place) = (FILE.clone(), place.index(FILE.len()));
        changed[place] ^= 1 << bit;
        prop_assert!(matches!(open(&changed), Err(Error::Damaged | Error::WrongKey)));
        prop_assert!(matches!(open(&FILE[..place]), Err(Error::Damaged)));
    }
}

#[test]
fn each_recipient_can_read_a_backup_and_nobody_else() {
    let (backup, (second, its_key)) = (backup_of(&[(1, false), (2, true)].into()), key_pair());
    let file = backup.encrypt(&[KEY.0.clone(), second]).unwrap();
    assert_eq!(open(&file).unwrap(), backup);
    assert_eq!(Backup::decrypt(&file, &its_key, &realm()).unwrap(), backup);
    assert!(matches!(Backup::decrypt(&file, &key_pair().1, &realm()), Err(Error::WrongKey)));
}

#[test]
fn a_post_quantum_key_works_but_not_beside_a_classic_one() {
    let (backup, identity) = (backup_of(&Records::new()), age::pq::Identity::generate());
    let recipient: Recipient = identity.to_public().to_string().parse().unwrap();
    assert!(matches!(backup.encrypt(&[recipient.clone(), KEY.0.clone()]), Err(Error::MixedRecipients)));
    let identities = Identities::parse(identity.to_string().expose_secret().as_bytes()).unwrap();
    assert_eq!(Backup::decrypt(&backup.encrypt(&[recipient]).unwrap(), &identities, &realm()).unwrap(), backup);
}

#[test]
fn what_this_release_or_realm_must_not_restore_is_refused_as_a_whole() {
    assert_eq!(open_edited(|_| ()).unwrap().entries.count(), 1);
    assert!(matches!(open_edited(|it| it["realm"] = "sso/lab".into()), Err(Error::OtherRealm { .. })));
    assert!(matches!(open_edited(|it| *it = json!({"kind": "rollcall-backup", "version": 2})), Err(Error::Newer(_))));
    assert!(matches!(open_edited(|it| it["keys"]["version"] = 99.into()), Err(Error::Newer(_))));
    assert!(matches!(open_edited(|it| it["entries"]["live/sign-ons/1"] = "AQ".into()), Err(Error::Newer(_))));
    assert!(matches!(open_edited(|it| it["entries"]["live/certificates/2"] = "Ag".into()), Err(Error::Newer(_))));
    assert!(matches!(open_edited(|it| it["kind"] = "letter".into()), Err(Error::Damaged)));
}

#[test]
fn what_has_expired_is_not_restored() {
    let (entries, target) = (open(&FILE).unwrap().entries, store_with(&Records::new()));
    assert_eq!(wait(entries.restore(&target, Timestamp(NOW.0 + 1000))).unwrap(), 0);
    assert_eq!(wait(entries.restore(&target, NOW)).unwrap(), 1);
}

#[test]
fn a_folder_keeps_a_realms_newest_backups_and_every_other_file() {
    let place = tempfile::tempdir().unwrap();
    let others = ["sso.corp.by-hand.age", "sso.lab.19700101T000000Z.age"];
    others.iter().for_each(|name| std::fs::write(place.path().join(name), "").unwrap());
    let add =
        |second| folder::add(place.path(), &realm(), Timestamp::from_seconds(second), b"x", 2.try_into().unwrap());
    // The clock goes back before the last.
    for second in [5, 6, 7, 1] {
        add(second).unwrap();
    }
    add(1).unwrap_err();
    let mut left = Vec::from_iter(place.path().read_dir().unwrap().map(|entry| entry.unwrap().file_name()));
    left.sort();
    assert_eq!(left, ["sso.corp.19700101T000001Z.age", "sso.corp.19700101T000007Z.age", others[0], others[1]]);
}

#[test]
#[expect(deprecated, reason = "most users' keys are of this kind")]
fn keys_are_read_as_windows_saves_them() {
    let identity = age::x25519::Identity::generate();
    let recipient: Recipient = format!("\u{feff}{}\r", identity.to_public()).parse().unwrap();
    let text = format!("\u{feff}# created today\r\n  {} \r\n", identity.to_string().expose_secret());
    let identities = Identities::parse(&Vec::from_iter(text.encode_utf16().flat_map(u16::to_le_bytes))).unwrap();
    let file = encryption::encrypt(b"content", &[recipient]).unwrap();
    assert_eq!(*encryption::decrypt(&file, &identities).unwrap(), b"content");
}
