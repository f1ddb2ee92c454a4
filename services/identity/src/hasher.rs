//! Keeps password hashing off the async threads, and within bounds.

use std::sync::Arc;

use rollcall_protocol::crypto::SecretText;
use tokio::sync::Semaphore;

use crate::Error;
use crate::password::{MAX_MEMORY_KIB, PasswordHash};

/// The most checks that run or wait. Further ones are refused at once.
const MAX_QUEUED: usize = 64;
const MAX_THREADS: u32 = 8;

/// One for each process, shared by its successive directories.
#[derive(Clone)]
pub struct Hasher {
    queue: Arc<Semaphore>,
    memory_kib: Arc<Semaphore>,
    /// Every check reserves at least this much, which also bounds how many run at once.
    least_kib: u32,
}

impl Default for Hasher {
    fn default() -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            queue: Arc::new(Semaphore::new(MAX_QUEUED)),
            memory_kib: Arc::new(Semaphore::new(MAX_MEMORY_KIB as usize)),
            least_kib: MAX_MEMORY_KIB / u32::try_from(cores).unwrap_or(MAX_THREADS).min(MAX_THREADS),
        }
    }
}

impl Hasher {
    pub(crate) async fn verify(&self, password: &str, hash: &SecretText) -> Result<bool, Error> {
        let Ok(hash) = PasswordHash::parse(hash.expose()) else { return Ok(false) };
        let password = SecretText::from(password.to_owned());
        self.run(hash.memory_kib(), move || hash.matches(password.expose().as_bytes())).await
    }

    pub(crate) async fn hash(&self, password: &str) -> Result<SecretText, Error> {
        let password = SecretText::from(password.to_owned());
        self.run(argon2::Params::DEFAULT_M_COST, move || crate::hash_password(password.expose())).await
    }

    async fn run<T: Send + 'static>(&self, kib: u32, work: impl FnOnce() -> T + Send + 'static) -> Result<T, Error> {
        let place = self.queue.clone().try_acquire_owned().map_err(|_| Error::Busy)?;
        let needed = kib.max(self.least_kib);
        let memory = self.memory_kib.clone().acquire_many_owned(needed).await.map_err(|_| Error::Busy)?;
        let check = move || {
            // The thread holds the permits, since it runs on when the caller hangs up.
            let _held = (place, memory);
            work()
        };
        tokio::task::spawn_blocking(check)
            .await
            .map_err(|_| Error::Unavailable("a password check was cut short".into()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn checks_wait_for_memory_and_a_full_queue_refuses() {
        let hasher = Hasher::default();
        let hash = SecretText::from(bcrypt::hash("secret", 4).unwrap());
        let all_memory = hasher.memory_kib.acquire_many(MAX_MEMORY_KIB).await.unwrap();
        let mut waiting = tokio::task::JoinSet::new();
        for _ in 0..MAX_QUEUED {
            let (hasher, hash) = (hasher.clone(), hash.clone());
            waiting.spawn(async move { hasher.verify("secret", &hash).await.unwrap() });
        }
        while hasher.queue.available_permits() > 0 {
            tokio::task::yield_now().await;
        }
        assert!(matches!(hasher.verify("secret", &hash).await, Err(Error::Busy)));
        drop(all_memory);
        assert_eq!(waiting.join_all().await, [true; MAX_QUEUED]);
        assert!(hasher.verify("secret", &hash).await.unwrap());
    }
}
