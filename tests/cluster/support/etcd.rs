//! One member of a realm's etcd, as a client with the members' own certificate sees it.

use etcd_client::{Certificate, Client, ConnectOptions, Error, GetOptions, Identity, TlsOptions};
use tokio::runtime::Runtime;

use super::{Route, Space, eventually};

pub struct Etcd {
    runtime: Runtime,
    client: Client,
}

impl Etcd {
    pub fn member(space: &Space, realm: &str, ordinal: usize) -> Self {
        let host = format!("{realm}-etcd-{ordinal}.{realm}-etcd.{}.svc", space.name);
        let read = |file| space.secret_file(&format!("{realm}-etcd"), file);
        let trusting = TlsOptions::new().domain_name(&host).ca_certificate(Certificate::from_pem(read("ca.crt")));
        let options = ConnectOptions::new().with_timeout(std::time::Duration::from_secs(30));
        let options = options.with_tls(trusting.identity(Identity::from_pem(read("tls.crt"), read("tls.key"))));
        let (runtime, url) = (Runtime::new().unwrap(), format!("https://127.0.0.1:{}", Route::to(&host, 2379).port));
        Self { client: runtime.block_on(Client::connect([url], Some(options))).unwrap(), runtime }
    }

    pub fn attempt<T>(&self, call: impl AsyncFnOnce(&mut Client) -> Result<T, Error>) -> Result<T, String> {
        self.runtime.block_on(call(&mut self.client.clone())).map_err(|error| error.to_string())
    }

    /// Those that this member itself holds, with or without a quorum.
    pub fn keys(&self, prefix: &str) -> Vec<String> {
        let own = GetOptions::new().with_prefix().with_keys_only().with_serializable();
        let found = eventually("etcd answers", || self.attempt(async |etcd| etcd.get(prefix, Some(own.clone())).await));
        found.kvs().iter().map(|found| found.key_str().unwrap().to_owned()).collect()
    }

    /// The identities of the voting members, in the order of their names.
    pub fn voters(&self) -> Vec<u64> {
        let list = eventually("etcd answers", || self.attempt(async |etcd| etcd.member_list().await));
        let mut voters = Vec::from_iter(list.members().iter().filter(|member| !member.is_learner()));
        voters.sort_by_key(|member| member.name());
        voters.iter().map(|member| member.id()).collect()
    }
}
