//! Finding and loading PKCS#11 modules.

use std::collections::{BTreeMap, BTreeSet};
use std::env::consts::ARCH;
use std::fs;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use cryptoki::context::{CInitializeArgs, CInitializeFlags, Pkcs11};

use crate::Error;
use crate::source::Uri;

/// Where packages register their modules with p11-kit.
const REGISTRIES: [&str; 3] =
    ["/etc/pkcs11/modules", "/usr/share/p11-kit/modules", "/opt/homebrew/share/p11-kit/modules"];
const WELL_KNOWN: [&str; 2] = ["opensc", "softhsm2"];

/// A process initialises a module once, however many keys use it.
static LOADED: Mutex<BTreeMap<PathBuf, Arc<Pkcs11>>> = Mutex::new(BTreeMap::new());

/// The last one to be dropped finalises the module, so that the next use sees tokens inserted meanwhile.
pub(super) struct Module {
    path: PathBuf,
    pub(super) library: Pkcs11,
    share: Option<Arc<Pkcs11>>,
}

/// The module that the URI names, or else every one that is installed and loads.
pub(super) fn load(uri: &Uri) -> Result<Vec<Module>, Error> {
    if let Some(name) = uri.text("module-name").filter(|_| uri.bytes("module-path").is_none()) {
        let path = find(&name).ok_or_else(|| Error::NoModule(format!("found no PKCS#11 module named {name:?}")))?;
        return Ok(vec![Module::load(&path)?]);
    }
    if let Some(path) = uri.text("module-path").or_else(|| std::env::var("PKCS11_MODULE_PATH").ok()) {
        return Ok(vec![Module::load(Path::new(&path))?]);
    }
    let paths: BTreeSet<_> = registered().chain(WELL_KNOWN.map(str::to_owned)).filter_map(|name| find(&name)).collect();
    let modules: Vec<_> = paths.iter().filter_map(|path| Module::load(path).ok()).collect();
    if modules.is_empty() {
        Err(Error::NoModule("found no PKCS#11 module, such as OpenSC".into()))
    } else {
        Ok(modules)
    }
}

fn registered() -> impl Iterator<Item = String> {
    let files = REGISTRIES.into_iter().filter_map(|folder| fs::read_dir(folder).ok()).flatten().flatten();
    // p11-kit's own modules hold no keys, or show other modules' tokens a second time.
    let texts = files.filter_map(|file| fs::read_to_string(file.path()).ok());
    let names =
        texts.filter_map(|text| Some(text.lines().find_map(|line| line.strip_prefix("module:"))?.trim().to_owned()));
    names.filter(|name| !name.is_empty() && !name.contains("p11-kit"))
}

/// Never in the working folder, where anyone's download could lie.
fn find(name: &str) -> Option<PathBuf> {
    let multiarch = format!("/usr/lib/{ARCH}-linux-gnu");
    let roots = [multiarch.as_str(), "/usr/lib64", "/usr/lib", "/usr/local/lib", "/opt/homebrew/lib"];
    let folders = roots.into_iter().flat_map(|root| ["pkcs11", "softhsm", ""].map(|below| Path::new(root).join(below)));
    let files = [name.to_owned(), format!("{name}.so"), format!("lib{name}.so"), format!("{name}-pkcs11.so")];
    let mut paths = folders.flat_map(|folder| files.clone().map(|file| folder.join(file)));
    paths.find(|path| path.is_file())?.canonicalize().ok()
}

impl Module {
    fn load(path: &Path) -> Result<Self, Error> {
        let failed =
            |error: &dyn std::fmt::Display| Error::NoModule(format!("cannot load {}: {error}", path.display()));
        let path = path.canonicalize().map_err(|error| failed(&error))?;
        let mut loaded = loaded();
        let share = match loaded.get(&path) {
            Some(share) => share.clone(),
            None => {
                let library = Pkcs11::new(&path).map_err(|error| failed(&error))?;
                library
                    .initialize(CInitializeArgs::new(CInitializeFlags::OS_LOCKING_OK))
                    .map_err(|error| failed(&error))?;
                loaded.entry(path.clone()).or_insert(Arc::new(library)).clone()
            }
        };
        Ok(Self { path, library: Pkcs11::clone(&share), share: Some(share) })
    }
}

impl Drop for Module {
    fn drop(&mut self) {
        let mut loaded = loaded();
        self.share = None;
        if loaded.get(&self.path).is_some_and(|share| Arc::strong_count(share) == 1) {
            loaded.remove(&self.path);
            let _ = self.library.clone().finalize();
        }
    }
}

fn loaded() -> MutexGuard<'static, BTreeMap<PathBuf, Arc<Pkcs11>>> {
    LOADED.lock().unwrap_or_else(PoisonError::into_inner)
}
