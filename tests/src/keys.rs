//! Users' keys as an organisation makes them, with OpenSSL, SoftHSM and OpenSC's pkcs11-tool.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use rollcall_protocol::settings::{TrustedAuthority, UsernameSource};
use tempfile::TempDir;

/// Of every file and token made here.
pub const PIN: &str = "4711-pin";
const SOFTHSM_MODULE: &str = "/usr/lib/softhsm/libsofthsm2.so";
const INHERITED: &str = "ROLLCALL_TEST_SOFTHSM";

const CA_CONFIG: &str = "
[ca]
default_ca = own
[own]
database = index.txt
new_certs_dir = .
certificate = ca.crt
private_key = ca.key
crlnumber = crlnumber
rand_serial = yes
unique_subject = no
default_md = sha256
default_days = 30
default_crl_days = 30
copy_extensions = copy
policy = any_name
x509_extensions = user
[any_name]
commonName = supplied
[user]
basicConstraints = CA:false
keyUsage = digitalSignature
extendedKeyUsage = clientAuth
";

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum KeyType {
    Rsa,
    P256,
    Ed25519,
}

impl KeyType {
    pub const ALL: [Self; 3] = [Self::Rsa, Self::P256, Self::Ed25519];

    /// As OpenSSL and as pkcs11-tool name it.
    fn names(self) -> (&'static str, &'static str) {
        match self {
            Self::Rsa => ("rsa:2048", "rsa:2048"),
            Self::P256 => ("ec -pkeyopt ec_paramgen_curve:P-256", "EC:prime256v1"),
            Self::Ed25519 => ("ed25519", "EC:edwards25519"),
        }
    }
}

/// An organisation's CA.
pub struct Organisation {
    folder: TempDir,
}

/// A folder with `user.key`, which is not encrypted, and `user.crt`.
pub struct Credential {
    folder: TempDir,
}

/// One SoftHSM installation. A process sees its tokens when `SOFTHSM2_CONF` is [`Self::config`].
pub struct SoftHsm {
    folder: PathBuf,
    _owned: Option<TempDir>,
}

impl Organisation {
    pub fn create() -> Self {
        let folder = TempDir::new().unwrap();
        for (name, text) in [("ca.cnf", CA_CONFIG), ("index.txt", ""), ("crlnumber", "01\n")] {
            fs::write(folder.path().join(name), text).unwrap();
        }
        let key = KeyType::P256.names().0;
        run(
            folder.path(),
            &format!("openssl req -x509 -newkey {key} -noenc -keyout ca.key -out ca.crt -subj /CN=Example-CA"),
        );
        Self { folder }
    }

    pub fn certificate_pem(&self) -> String {
        fs::read_to_string(self.folder.path().join("ca.crt")).unwrap()
    }

    /// As a realm trusts it for the users of its store `staff`.
    pub fn as_trusted(&self) -> TrustedAuthority {
        TrustedAuthority {
            certificates_pem: self.certificate_pem(),
            revocation_lists: Vec::new(),
            store: "staff".into(),
            username_from: UsernameSource::CommonName,
            strip_domain: None,
        }
    }

    /// The common name is `username`, and the email address is `username@example.com`.
    pub fn issue(&self, username: &str, key_type: KeyType) -> Credential {
        let user = Credential { folder: TempDir::new().unwrap() };
        let names = format!("-subj /CN={username} -addext subjectAltName=email:{username}@example.com");
        user.openssl(&format!("req -new -newkey {} -noenc -keyout user.key -out user.csr {names}", key_type.names().0));
        let (request, certificate) = (user.path("user.csr"), user.certificate());
        self.ca(&format!("-batch -notext -in {} -out {}", request.display(), certificate.display()));
        fs::write(user.path("ca.crt"), self.certificate_pem()).unwrap();
        user
    }

    /// Another certificate for the user's key, with these extensions. With none, Debian 12's OpenSSL makes version 1.
    pub fn reissue(&self, user: &Credential, days: i32, extensions: &str) {
        fs::write(user.path("extensions"), extensions).unwrap();
        let extensions = if extensions.is_empty() { "" } else { "-extfile extensions" };
        let key = self.folder.path().join("ca.key");
        user.openssl(&format!(
            "x509 -req -in user.csr -CA ca.crt -CAkey {} -days {days} -out user.crt {extensions}",
            key.display()
        ));
    }

    pub fn revoke(&self, user: &Credential) {
        self.ca(&format!("-revoke {}", user.certificate().display()));
    }

    pub fn revocation_list_pem(&self) -> String {
        self.ca("-gencrl")
    }

    fn ca(&self, arguments: &str) -> String {
        run(self.folder.path(), &format!("openssl ca -config ca.cnf {arguments}"))
    }
}

impl Credential {
    pub fn certificate(&self) -> PathBuf {
        self.path("user.crt")
    }

    /// With the CA's certificate. `options` go to `openssl pkcs12`, such as `-legacy`.
    pub fn pkcs12(&self, options: &str) -> PathBuf {
        let inputs = "-inkey user.key -in user.crt -certfile ca.crt";
        self.openssl(&format!("pkcs12 -export {inputs} -passout pass:{PIN} -out user.p12 {options}"));
        self.path("user.p12")
    }

    /// The key, followed by its certificate.
    pub fn encrypted_pem(&self) -> PathBuf {
        let key = self.openssl(&format!("pkcs8 -topk8 -in user.key -passout pass:{PIN}"));
        fs::write(self.path("user.pem"), key + &fs::read_to_string(self.certificate()).unwrap()).unwrap();
        self.path("user.pem")
    }

    /// A file that holds [`PIN`].
    pub fn pin_file(&self) -> PathBuf {
        fs::write(self.path("pin"), format!("{PIN}\n")).unwrap();
        self.path("pin")
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Runs OpenSSL in the credential's folder, and returns its output.
    pub fn openssl(&self, arguments: &str) -> String {
        run(self.folder.path(), &format!("openssl {arguments}"))
    }
}

impl SoftHsm {
    pub fn create() -> Self {
        let owned = TempDir::new().unwrap();
        let hsm = Self { folder: owned.path().to_owned(), _owned: Some(owned) };
        fs::create_dir(hsm.tokens()).unwrap();
        fs::write(hsm.config(), format!("directories.tokendir = {}\nlog.level = ERROR\n", hsm.tokens().display()))
            .unwrap();
        hsm
    }

    /// Lets a child process use the tokens, and [`Self::inherited`].
    pub fn hand_down<'a>(&self, command: &'a mut Command) -> &'a mut Command {
        command.env("SOFTHSM2_CONF", self.config()).env(INHERITED, &self.folder)
    }

    pub fn inherited() -> Option<Self> {
        std::env::var_os(INHERITED).map(|folder| Self { folder: folder.into(), _owned: None })
    }

    pub fn config(&self) -> PathBuf {
        self.folder.join("softhsm2.conf")
    }

    /// Makes an empty token, and returns its URI.
    pub fn add_token(&self, token: &str) -> String {
        run(&self.folder, &format!("softhsm2-util --init-token --free --label {token} --pin {PIN} --so-pin {PIN}"));
        format!("pkcs11:token={token}?module-path={SOFTHSM_MODULE}")
    }

    /// Puts a key and its certificate in a token. `id` is in hex, and is their label too.
    pub fn load(&self, token: &str, id: &str, user: &Credential) {
        let key = user.path("user.key");
        let import = format!("--import {} --token {token} --label {id} --id {id} --pin {PIN}", key.display());
        run(&self.folder, &format!("softhsm2-util {import}"));
        user.openssl("x509 -in user.crt -outform der -out user.der");
        self.tool(
            token,
            &format!("--write-object {} --type cert --label {id} --id {id}", user.path("user.der").display()),
        );
    }

    /// Makes a key inside a token, with no certificate.
    pub fn generate(&self, token: &str, id: &str, key_type: KeyType) {
        self.tool(
            token,
            &format!("--keypairgen --key-type {} --usage-sign --label {id} --id {id}", key_type.names().1),
        );
    }

    /// Runs pkcs11-tool, logged in to a token.
    pub fn tool(&self, token: &str, arguments: &str) {
        let login = format!("--module {SOFTHSM_MODULE} --token-label {token} --login --pin {PIN}");
        run(&self.folder, &format!("pkcs11-tool {login} {arguments}"));
    }

    /// As pulling them out of their readers would.
    pub fn remove_tokens(&self) {
        for token in fs::read_dir(self.tokens()).unwrap() {
            // Moved, not deleted: a process that is using the token would write its lock files again meanwhile.
            let token = token.unwrap();
            fs::rename(token.path(), self.folder.join(token.file_name())).unwrap();
        }
    }

    fn tokens(&self) -> PathBuf {
        self.folder.join("tokens")
    }
}

fn run(folder: &Path, line: &str) -> String {
    let mut words = line.split_whitespace();
    let mut command = Command::new(words.next().unwrap());
    command.args(words).current_dir(folder).env("SOFTHSM2_CONF", folder.join("softhsm2.conf"));
    let output =
        command.output().unwrap_or_else(|error| panic!("{line}: {error}; install openssl, softhsm2 and opensc"));
    assert!(output.status.success(), "{line}: {}", String::from_utf8_lossy(&output.stderr));
    String::from_utf8(output.stdout).unwrap()
}
