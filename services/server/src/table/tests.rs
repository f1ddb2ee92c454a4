use proptest::collection::{btree_set, vec};
use proptest::prelude::*;
use rollcall_protocol::list::{AllowList, Member, Publisher, Replica};
use rollcall_protocol::signing::SigningKey;

use super::*;

const APPS: [&str; 2] = ["docs/wiki", "docs/blog"];

#[derive(Clone, Debug)]
enum Happening {
    Put { id: u8, entered: BTreeSet<usize>, gated: BTreeSet<usize>, address: u8, version: u64, life: u64 },
    CheckIn { id: u8, life: u64 },
    Delete(u8),
    Wait(u64),
    Configure(Vec<Option<u8>>),
    Resnapshot,
}

fn happening() -> impl Strategy<Value = Happening> {
    let apps = || btree_set(0..APPS.len(), 0..=2);
    prop_oneof![
        6 => (0..5u8, apps(), apps(), 0..2u8, 0..2u64, 0..30u64)
            .prop_map(|(id, entered, gated, address, version, life)| Happening::Put { id, entered, gated, address, version, life }),
        4 => (0..5u8, 0..30u64).prop_map(|(id, life)| Happening::CheckIn { id, life }),
        2 => (0..5u8).prop_map(Happening::Delete),
        2 => (0..20u64).prop_map(Happening::Wait),
        1 => vec(proptest::option::weighted(0.8, 0..2u8), APPS.len()).prop_map(Happening::Configure),
        1 => Just(Happening::Resnapshot),
    ]
}

/// The list as the rules define it, worked out from nothing.
fn expected(app: &str, settings: Option<&Arc<[u8]>>, store: &BTreeMap<u8, SignOn>, now: Timestamp) -> AllowList {
    let mut list = AllowList::default();
    let Some(settings) = settings else { return list };
    list.set_settings(settings.clone());
    for row in store.values().filter(|row| row.deadline_ms > now.0) {
        if let Some(pass) = row.passes.get(app) {
            list.set(Member::Pass(PassId::from_bytes(pass).unwrap()), Some(row.identity_version));
        }
        if row.address_apps.iter().any(|gated| gated == app) {
            list.set(Member::Address(row.address.parse().unwrap()), Some(0));
        }
    }
    list
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(100))]

    #[test]
    fn the_news_keeps_a_filter_equal_to_what_the_rows_say(story in vec(happening(), 1..60)) {
        let key = SigningKey::from_seed(&rollcall_protocol::crypto::Key::random()).unwrap();
        let app: AppId = APPS[0].parse().unwrap();
        let (mut publisher, mut filter) = (Publisher::new(app.clone(), vec![0; 16]), Replica::default());
        filter.begin_stream(app.clone(), [0; 16]);
        let (mut table, mut store, mut settings) = (Table::default(), BTreeMap::<u8, SignOn>::new(), BTreeMap::new());
        let mut now = Timestamp(1);
        let entry = |id: u8, row: &SignOn| Entry { key: layout::sign_on(SignOnId([id; 16])), value: stored::encode(row), revision: 1 };

        for (revision, happening) in (1..).zip([Happening::Configure(vec![Some(0); 2])].into_iter().chain(story)) {
            match happening {
                Happening::Put { id, entered, gated, address, version, life } => {
                    let row = SignOn {
                        passes: entered.iter().map(|&app| (APPS[app].to_owned(), vec![id * 2 + app as u8; 16])).collect(),
                        address_apps: gated.iter().map(|&app| APPS[app].to_owned()).collect(),
                        address: format!("192.0.2.{address}"),
                        identity_version: version,
                        created_ms: now.0,
                        deadline_ms: now.0 + life,
                        ..SignOn::default()
                    };
                    table.apply(revision, vec![Change::Put(entry(id, &row))], now);
                    store.insert(id, row);
                }
                Happening::CheckIn { id, life } => {
                    let Some(row) = store.get_mut(&id) else { continue };
                    (row.checked_in_ms, row.deadline_ms) = (now.0, now.0 + life);
                    table.apply(revision, vec![Change::Put(entry(id, row))], now);
                }
                Happening::Delete(id) => {
                    store.remove(&id);
                    table.apply(revision, vec![Change::Delete(layout::sign_on(SignOnId([id; 16])))], now);
                }
                Happening::Wait(span) => now.0 += span,
                Happening::Configure(wanted) => {
                    let apps = APPS.iter().zip(wanted);
                    settings = apps.filter_map(|(app, byte)| Some((app.parse().unwrap(), Arc::from([byte?])))).collect();
                    table.configure(revision, settings.clone());
                }
                Happening::Resnapshot => table.replace(0, revision, store.iter().map(|(id, row)| entry(*id, row)).collect(), now),
            }
            table.expire(now);
            for (_, news) in table.lists.take_news().into_iter().filter(|(id, _)| id == app.as_str()) {
                let updates = match news {
                    News::Changed { change, hash } => vec![publisher.change(change, hash, table.position)],
                    News::Replaced => publisher.snapshot(table.lists.get(&app), table.position),
                };
                for update in updates {
                    filter.receive(&Publisher::sign(&key, update, now), &[key.public()]).unwrap();
                }
            }
            prop_assert_eq!(filter.list(), &expected(APPS[0], settings.get(&app), &store, now));
            prop_assert_eq!(table.oldest_sign_on_ms(), store.values().map(|row| row.created_ms).min());
            let by_age: BTreeMap<_, _> = table.by_age().iter().map(|((_, id), row)| (id.0[0], row.sign_on())).collect();
            prop_assert_eq!(&by_age, &store);
            prop_assert_eq!((table.by_age().len(), table.ids_of("").count()), (store.len(), store.len()));
        }
    }
}
