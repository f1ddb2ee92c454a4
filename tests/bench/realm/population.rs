//! A realm as the operator would run it, with many users, groups and apps.

use rcgen::{
    BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, Issuer, KeyPair, PKCS_ECDSA_P256_SHA256,
};
use rollcall_protocol::ids::AppId;
use rollcall_protocol::settings::{FileUser, RealmSettings, TrustedAuthority, UsernameSource};
use rollcall_tests::{App, Filter, Process, Realm, cpu_time, eventually, free_port, settings};

/// The first users have a password as well as a certificate.
pub const WITH_PASSWORDS: usize = 32;
const GROUPS_OF_A_USER: usize = 5;

#[derive(Clone, Copy)]
pub struct Size {
    pub users: usize,
    pub groups: usize,
    /// Each is open to one group, and has no filter running.
    pub apps: usize,
}

pub struct Person {
    pub name: String,
    pub certificate: Vec<u8>,
    pub key: KeyPair,
}

pub fn username(number: usize) -> String {
    format!("user{number}")
}

/// Unlike a test's, its etcd syncs to disk and compacts.
pub async fn start(servers: usize, members: usize, size: Size) -> (Realm, Vec<Person>) {
    let (mut about, key) = named_key("Example CA");
    about.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let authority = CertifiedIssuer::self_signed(about, key).unwrap();
    let mut realm = Realm::start_with(servers, members, |realm| populate(realm, size, authority.pem())).await;
    (realm.etcd.syncs_to_disk, realm.etcd.flags) = (true, &rollcall_bundle::ETCD_COMPACTION);
    realm.servers.iter_mut().for_each(|server| server.process = None);
    realm.etcd.restart().await;
    for index in 0..servers {
        realm.start_server(index).await;
    }
    (realm, (0..size.users).map(|number| person(number, &authority)).collect())
}

fn populate(realm: &mut RealmSettings, size: Size, authority_pem: String) {
    let (alice, group) = (settings::user(realm, "alice").clone(), |number| format!("team{}", number % size.groups));
    let user = |number| FileUser {
        id: username(number),
        username: username(number),
        name: format!("User {number}"),
        email: format!("{}@example.com", username(number)),
        password_hash: alice.password_hash.clone().filter(|_| number < WITH_PASSWORDS),
        groups: (number..number + GROUPS_OF_A_USER).map(group).chain(["staff".into()]).collect(),
        ..FileUser::default()
    };
    settings::users(realm).extend((0..size.users).map(user));
    for number in 0..size.apps {
        let name = format!("tool{number}");
        let mut app = settings::app(&name, &format!("http://{name}.localhost"), 8080);
        app.audience.groups = vec![group(number)];
        realm.apps.insert(AppId::new("apps", &name).unwrap(), app);
    }
    realm.trusted_proxies.0.push("127.0.0.1/32".parse().unwrap());
    realm.user_certificates.trust.push(TrustedAuthority {
        certificates_pem: authority_pem,
        revocation_lists: Vec::new(),
        store: "staff".into(),
        username_from: UsernameSource::CommonName,
        strip_domain: None,
    });
}

fn person(number: usize, authority: &Issuer<'_, KeyPair>) -> Person {
    let (about, key) = named_key(&username(number));
    Person { name: username(number), certificate: about.signed_by(&key, authority).unwrap().der().to_vec(), key }
}

fn named_key(name: &str) -> (CertificateParams, KeyPair) {
    let mut about = CertificateParams::default();
    about.distinguished_name.push(DnType::CommonName, name);
    (about, KeyPair::generate_for(&PKCS_ECDSA_P256_SHA256).unwrap())
}

/// Apps that are open to everybody. Their filters are spread over the servers, and each first one has its app's port.
pub async fn run_apps(realm: &mut Realm, apps: usize, filters_each: usize, upstream: u16) -> Vec<(App, Vec<Filter>)> {
    let (mut running, mut servers) = (Vec::new(), realm.control_ports());
    for number in 0..apps {
        running.push((realm.add_app(&format!("app{number}"), upstream, |_| {}).await, Vec::new()));
    }
    for (app, filters) in &mut running {
        for port in std::iter::once(app.port).chain(std::iter::repeat_with(free_port)).take(filters_each) {
            filters.push(realm.filter_with(app, port, &servers, &[]).await);
            servers.rotate_left(1);
        }
    }
    for server in &realm.servers {
        let counts_all = async || {
            let in_sync = server.status().await.unwrap().apps.into_values().map(|filters| filters.in_sync as usize);
            in_sync.sum::<usize>() == apps * filters_each
        };
        eventually("every filter is in sync", counts_all).await;
    }
    running
}

pub fn server_ids(realm: &Realm) -> Vec<u32> {
    realm.servers.iter().map(|server| server.process.as_ref().unwrap().id()).collect()
}

/// Seconds of CPU so far, of all servers and of all etcd members.
pub fn cpu(realm: &Realm) -> [f64; 2] {
    let processes = [server_ids(realm), realm.etcd.members.iter().map(Process::id).collect()];
    processes.map(|ids| ids.into_iter().map(|id| cpu_time(id).as_secs_f64()).sum())
}

/// What [`cpu`] has grown by.
pub fn cpu_since(realm: &Realm, before: [f64; 2]) -> [f64; 2] {
    let [servers, etcd] = cpu(realm);
    [servers - before[0], etcd - before[1]]
}
