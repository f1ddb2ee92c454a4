//! OpenLDAP, set up with the traits of Active Directory that trip clients up.

use std::process::Command;
use std::sync::Arc;

use base64::Engine;
use base64::engine::general_purpose::STANDARD;
use rollcall_identity::IdentityStore;
use serde_json::{Value, json};

use super::{Home, run, spec};
use crate::{Process, free_port, wait_for_port};

/// A bind with a DN and no password succeeds, and one reply holds 500 entries at most.
const CONFIG: &str = r#"
include /etc/ldap/schema/core.schema
include /etc/ldap/schema/cosine.schema
include /etc/ldap/schema/nis.schema
include /etc/ldap/schema/inetorgperson.schema
attributetype (1.2.840.113556.1.4.2 NAME 'objectGUID' EQUALITY octetStringMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.40)
attributetype (1.2.840.113556.1.4.146 NAME 'objectSid' EQUALITY octetStringMatch SYNTAX 1.3.6.1.4.1.1466.115.121.1.40)
attributetype (1.2.840.113556.1.4.8 NAME 'userAccountControl' SYNTAX 1.3.6.1.4.1.1466.115.121.1.27)
attributetype (1.2.840.113556.1.4.98 NAME 'primaryGroupID' SYNTAX 1.3.6.1.4.1.1466.115.121.1.27)
attributetype (1.2.840.113556.1.4.159 NAME 'accountExpires' SYNTAX 1.3.6.1.4.1.1466.115.121.1.27)
attributetype (1.2.840.113556.1.4.221 NAME 'sAMAccountName' SUP name)
attributetype (1.2.840.113556.1.4.656 NAME 'userPrincipalName' SUP name)
attributetype (1.2.840.113556.1.4.782 NAME 'objectCategory' SUP name)
objectclass (1.2.840.113556.1.5.9 NAME 'user' SUP top STRUCTURAL)
objectclass (1.2.840.113556.1.5.8 NAME 'group' SUP top STRUCTURAL)
modulepath /usr/lib/ldap
moduleload back_mdb
moduleload ppolicy
TLSCertificateFile server.crt
TLSCertificateKeyFile server.key
allow bind_anon_dn
sizelimit size.soft=500 size.hard=500 size.prtotal=unlimited
database mdb
suffix "dc=example,dc=com"
rootdn "cn=admin,dc=example,dc=com"
rootpw admin
directory .
dbnosync
maxsize 100000000
index objectClass,member,uniqueMember,memberUid eq
limits dn.exact="cn=limited,dc=example,dc=com" size.prtotal=500
access to attrs=userPassword by anonymous auth
access to * by dn.one="dc=example,dc=com" read
overlay ppolicy
ppolicy_default "cn=policy,dc=example,dc=com"
"#;

const TOP: &str = "\
dn: dc=example,dc=com\nobjectClass: domain\n
dn: ou=people,dc=example,dc=com\nobjectClass: organizationalUnit\n
dn: ou=groups,dc=example,dc=com\nobjectClass: organizationalUnit\n
dn: cn=reader,dc=example,dc=com\nobjectClass: device\nobjectClass: simpleSecurityObject\nuserPassword: phrase-of-the-reader\n
dn: cn=limited,dc=example,dc=com\nobjectClass: device\nobjectClass: simpleSecurityObject\nuserPassword: phrase-of-the-reader\n
dn: cn=policy,dc=example,dc=com\nobjectClass: device\nobjectClass: pwdPolicy\npwdAttribute: 2.5.4.35\npwdLockout: TRUE
pwdMaxFailure: 20\n\n";

pub struct Slapd {
    pub port: u16,
    pub tls_port: u16,
    pub process: Process,
    pub home: Home,
}

/// In LDIF, beneath `dc=example,dc=com`. Empty values are left out.
pub fn entry<V: AsRef<[u8]>>(name: &str, values: &[(&str, V)]) -> String {
    let values = values.iter().filter(|(_, value)| !value.as_ref().is_empty());
    let lines: String = values.map(|(name, value)| format!("{name}:: {}\n", STANDARD.encode(value))).collect();
    format!("dn:: {}\n{lines}\n", STANDARD.encode(format!("{name},dc=example,dc=com")))
}

impl Slapd {
    pub async fn start(entries: &str) -> Self {
        let (home, port, tls_port) = (Home::new(), free_port(), free_port());
        let config = home.write("slapd.conf", CONFIG);
        let ldif = home.write("all.ldif", &format!("{TOP}{entries}"));
        run(home.command("/usr/sbin/slapadd").args(["-q", "-f", &config, "-l", &ldif]));
        let urls = format!("ldap://127.0.0.1:{port} ldaps://127.0.0.1:{tls_port}");
        let process = Process::spawn(home.command("/usr/sbin/slapd").args(["-d", "stats", "-f", &config, "-h", &urls]));
        wait_for_port(port).await;
        wait_for_port(tls_port).await;
        Self { port, tls_port, process, home }
    }

    /// As the directory's admin, with OpenLDAP's own client.
    pub fn modify(&self, ldif: &str) {
        let (url, file) = (format!("ldap://127.0.0.1:{}", self.port), self.home.write("change.ldif", ldif));
        run(Command::new("ldapmodify").args([
            "-x",
            "-H",
            &url,
            "-D",
            "cn=admin,dc=example,dc=com",
            "-w",
            "admin",
            "-f",
            &file,
        ]));
    }

    /// The store's entry in a realm, with `changes` to it.
    pub fn spec(&self, changes: Value) -> Value {
        let usual = json!({
            "urls": [format!("ldaps://localhost:{}", self.tls_port)],
            "caSecretRef": spec::secret("ca.crt"),
            "bindDn": "cn=reader,dc=example,dc=com",
            "bindPasswordSecretRef": spec::secret("password"),
            "users": {"baseDn": "ou=people,dc=example,dc=com", "attributes": {"department": "departmentNumber"}},
            "groups": {"baseDn": "ou=groups,dc=example,dc=com"},
            "timing": {"timeout": "60s"},
        });
        json!({"ldap": spec::merged(usual, changes)})
    }

    pub fn secrets(&self) -> [(&str, &str); 2] {
        [("ca.crt", &self.home.authority_pem), ("password", "phrase-of-the-reader\n")]
    }

    pub fn store(&self, changes: Value) -> Arc<dyn IdentityStore> {
        spec::open(self.spec(changes), &self.secrets())
    }
}
