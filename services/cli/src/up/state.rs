//! What outlives a restart: the realm's keys, its sign-ons, and the CA for https URLs.

use std::collections::HashMap;
use std::fs;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::Duration;

use rollcall_pki::saml::SamlPolicy;
use rollcall_pki::{Authority, CertifiedKey, Leaf, RealmKeys, Usage};
use rollcall_protocol::ids::RealmId;
use rollcall_runtime::clock;
use rollcall_store::{EmbeddedStore, Store};

use crate::failure::Failure;

pub(crate) const KEYS: &str = "keys.json";
pub(crate) const STORE: &str = "store.redb";
const WEB_CA_CERTIFICATE: &str = "web-ca.crt";
const WEB_CA_KEY: &str = "web-ca.key";
const YEAR: Duration = Duration::from_secs(365 * 24 * 3600);

pub(crate) struct State {
    pub(super) realm: RealmId,
    pub(super) keys: RealmKeys,
    pub(super) store: Arc<dyn Store>,
    folder: Option<PathBuf>,
    issued: HashMap<String, CertifiedKey>,
}

impl State {
    pub(crate) fn in_memory(realm: RealmId) -> Result<Self, Failure> {
        let mut keys = RealmKeys::generate(&realm, clock::now())?;
        keys.add_token_keys()?;
        Ok(Self { realm, keys, store: Arc::new(EmbeddedStore::in_memory()?), folder: None, issued: HashMap::new() })
    }

    pub(super) fn open(data_dir: Option<PathBuf>, realm: &RealmId) -> Result<Self, Failure> {
        let data_dir =
            data_dir.or_else(default_data_dir).ok_or(Failure::failed("there is no home folder; pass --data-dir"))?;
        let folder = folder_of(&data_dir, realm);
        create_private_folder(&folder).map_err(|error| unusable(&folder, &error))?;
        // The store's lock also keeps a second process from writing keys of its own.
        let store = Arc::new(EmbeddedStore::open(&folder.join(STORE))?);
        let path = folder.join(KEYS);
        let json = read_or_create(&path, || Ok(RealmKeys::generate(realm, clock::now())?.to_json()))?;
        let mut keys = RealmKeys::from_json(json.as_bytes()).map_err(|error| damaged(&path, &error))?;
        if keys.add_token_keys()? {
            write_private(&path, &keys.to_json()).map_err(|error| unusable(&path, &error))?;
        }
        Ok(Self { realm: realm.clone(), keys, store, folder: Some(folder), issued: HashMap::new() })
    }

    /// A step is stored before the server is given its keys.
    pub(super) fn tend_saml(&mut self, policy: &SamlPolicy) -> Result<(), Failure> {
        let mut keys = self.keys.clone();
        while keys.tend_saml(&self.realm, policy, clock::now())?.is_some() {}
        if let Some(path) = self.folder.as_ref().filter(|_| keys != self.keys).map(|folder| folder.join(KEYS)) {
            write_private(&path, &keys.to_json()).map_err(|error| unusable(&path, &error))?;
        }
        self.keys = keys;
        Ok(())
    }

    /// Of the apps that administrators have registered.
    pub(super) fn apps_folder(&self) -> Option<PathBuf> {
        self.folder.as_ref().map(|folder| folder.join("apps"))
    }

    /// Where the CA's certificate is, once it has signed anything.
    pub(super) fn web_ca_in_use(&self) -> Option<PathBuf> {
        self.folder.as_ref().filter(|_| !self.issued.is_empty()).map(|folder| folder.join(WEB_CA_CERTIFICATE))
    }

    pub(super) fn web_certificate(&mut self, host: &str) -> Result<CertifiedKey, Failure> {
        if let Some(issued) = self.issued.get(host) {
            return Ok(issued.clone());
        }
        let leaf = Leaf::new("rollcall up", vec![host.to_owned()], Usage::Server, YEAR);
        let issued = self.web_ca()?.issue(&leaf, clock::now())?;
        self.issued.insert(host.to_owned(), issued.clone());
        Ok(issued)
    }

    /// Apart from the realm's own CAs: a browser that trusts this one trusts no filter's certificate.
    fn web_ca(&self) -> Result<Authority, Failure> {
        let folder =
            self.folder.as_ref().ok_or(Failure::failed("an https URL needs a data folder; use rollcall up"))?;
        let (key_path, certificate_path) = (folder.join(WEB_CA_KEY), folder.join(WEB_CA_CERTIFICATE));
        // The key is written last, so a start that was cut short begins again.
        let key_pem = read_or_create(&key_path, || {
            let fresh =
                Authority::generate(&format!("Rollcall {} on this machine", self.realm), clock::now(), 10 * YEAR)?;
            write_private(&certificate_path, fresh.certificate_pem()).map_err(|error| unusable(folder, &error))?;
            Ok(fresh.pem().key_pem.expose().to_owned())
        })?;
        let certificate_pem =
            fs::read_to_string(&certificate_path).map_err(|error| damaged(&certificate_path, &error))?;
        Authority::from_pem(CertifiedKey { certificate_pem, key_pem: key_pem.into() })
            .map_err(|error| damaged(&key_path, &error))
    }
}

/// Each realm has a folder of its own, so two never share keys.
pub(crate) fn folder_of(data_dir: &Path, realm: &RealmId) -> PathBuf {
    data_dir.join(format!("{}.{}", realm.namespace(), realm.name()))
}

fn default_data_dir() -> Option<PathBuf> {
    let chosen = std::env::var_os("XDG_DATA_HOME").map(PathBuf::from).filter(|path| path.is_absolute());
    Some(chosen.or_else(|| Some(std::env::home_dir()?.join(".local/share")))?.join("rollcall"))
}

pub(crate) fn create_private_folder(folder: &Path) -> io::Result<()> {
    fs::create_dir_all(folder)?;
    #[cfg(unix)]
    fs::set_permissions(folder, std::os::unix::fs::PermissionsExt::from_mode(0o700))?;
    Ok(())
}

fn read_or_create(path: &Path, create: impl FnOnce() -> Result<String, Failure>) -> Result<String, Failure> {
    match fs::read_to_string(path) {
        Err(error) if error.kind() == io::ErrorKind::NotFound => {
            let text = create()?;
            write_private(path, &text).map(|()| text).map_err(|error| unusable(path, &error))
        }
        read => read.map_err(|error| unusable(path, &error)),
    }
}

/// All or nothing, and with mode 0600 from the start.
pub(crate) fn write_private(path: &Path, text: &str) -> io::Result<()> {
    let mut file = tempfile::NamedTempFile::new_in(path.parent().unwrap_or(path))?;
    file.write_all(text.as_bytes())?;
    file.as_file().sync_all()?;
    file.persist(path).map(drop).map_err(|failed| failed.error)
}

fn unusable(path: &Path, error: &io::Error) -> Failure {
    Failure::failed(format!(
        "cannot use {}: {error}; check its permissions, or pass another --data-dir",
        path.display()
    ))
}

fn damaged(path: &Path, error: &dyn std::error::Error) -> Failure {
    Failure::failed(format!("{}: {error}. To start afresh, pass another --data-dir", path.display()))
}
