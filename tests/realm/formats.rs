//! Files that the first release of each format wrote, in `rollcall up`. Their keys protect nothing. Never rewrite them.

use flate2::read::GzDecoder;
use rollcall_pki::RealmKeys;
use rollcall_protocol::stored::{self, SignOn};
use rollcall_store::{EmbeddedStore, Store};

#[tokio::test]
async fn keys_and_a_store_of_version_1_open_whole() {
    let keys = RealmKeys::from_json(include_bytes!("formats/keys.v1.json")).unwrap();
    assert!(keys.trust().unwrap().is_current(keys.authority.certificate_pem()));
    let mut file = tempfile::NamedTempFile::new().unwrap();
    std::io::copy(&mut GzDecoder::new(&include_bytes!("formats/store.v1.redb.gz")[..]), &mut file).unwrap();

    let entry = EmbeddedStore::open(file.path()).unwrap().list("live/sign-ons/").await.unwrap().remove(0);
    let row: SignOn = stored::decode(&entry.value).unwrap();
    assert_eq!([&row.subject, &row.address, &row.methods[0]], ["staff:alice", "127.0.0.1", "password"]);
    assert_eq!(row.deadline_ms - row.checked_in_ms, 8 * 3_600_000);
    let purpose = format!("session key {} staff:alice", entry.key.rsplit('/').next().unwrap());
    assert_eq!(keys.sealing.open(&purpose, &row.sealed_key).unwrap().len(), 32);
}

#[test]
fn a_newer_format_is_refused() {
    let newer = include_str!("formats/keys.v1.json").replacen("\"version\": 1", "\"version\": 2", 1);
    assert!(RealmKeys::from_json(newer.as_bytes()).unwrap_err().to_string().contains("newer Rollcall"));
    assert!(stored::decode::<SignOn>(&[2]).is_err());
}
