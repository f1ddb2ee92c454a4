//! What an app should hold of one user.

use rollcall_identity::User;
use rollcall_protocol::crypto;
use rollcall_protocol::settings::{AppSettings, ProvisioningSettings};
use rollcall_protocol::stored::{AccountProfile, AccountRecord, HeldAccount, Provision};
use rollcall_protocol::time::Timestamp;

use crate::delivery::queue;
use crate::register::is_granted;
use crate::{Edit, MAX_ACCOUNTS, Obstacle, Register, Slot, Standing, account_of, claims_names};

pub struct Planner<'a> {
    pub app: &'a AppSettings,
    pub register: &'a Register,
    pub now: Timestamp,
}

impl Planner<'_> {
    /// Once these are written, the same standing gives none.
    pub fn plan(&self, subject: &str, standing: Standing<'_>) -> Result<Vec<Edit>, Obstacle> {
        let own = self.register.owned_by(subject).cloned();
        let accounts = match standing {
            Standing::Entitled(user) => return self.grant(user),
            Standing::Excluded => own.map(|account| self.deactivated(account)).collect(),
            Standing::Doubtful => own.filter(is_granted).map(withheld).collect::<Vec<_>>(),
        };
        Ok(accounts.into_iter().filter_map(|account| self.register.put(account)).collect())
    }

    pub fn had_groups(&self, subject: &str) -> bool {
        let mut granted = self.register.owned_by(subject).filter(|account| is_granted(account));
        granted.any(|account| account.provision.as_ref().is_some_and(|it| it.owner_had_groups))
    }

    /// An account that Rollcall has never provisioned is left alone.
    pub fn deactivated(&self, mut account: AccountRecord) -> AccountRecord {
        if let Some((provision, settings)) = account.provision.as_mut().zip(self.app.active_provisioning()) {
            let wanted =
                AccountProfile { active: false, roles: Vec::new(), ..provision.wanted.clone().unwrap_or_default() };
            self.want(provision, wanted, settings);
        }
        account
    }

    fn grant(&self, user: &User) -> Result<Vec<Edit>, Obstacle> {
        let held = account_of(self.app, self.register, user)?.filter(|_| claims_names(self.app));
        let Some(held) = held else { return Ok(Vec::new()) };
        let is_other = |account: &&AccountRecord| Slot::of(&account.name) != Slot::of(&held.name);
        let mut others: Vec<_> = self.register.owned_by(&user.subject).filter(is_other).cloned().collect();
        let mut edits = Vec::new();
        let existing = self.register.named(&held.name);
        let is_free = existing.is_none_or(|account| !account.linked && account.provision.is_none());
        let mut account = match (is_free.then(|| take_renamed(&mut others)).flatten(), existing) {
            (Some(renamed), _) => {
                edits.extend(self.vacate(&renamed));
                remembering_name(renamed)
            }
            (None, Some(account)) => account.clone(),
            (None, None) if self.register.len() >= MAX_ACCOUNTS => return Err(Obstacle::Full),
            (None, None) => AccountRecord { subject: user.subject.clone(), ..AccountRecord::default() },
        };
        (account.name, account.username) = (held.name.clone(), user.username.clone());
        if let Some(settings) = self.app.active_provisioning() {
            let wanted = self.profile(user, held, &account);
            let provision = account.provision.get_or_insert_default();
            provision.owner_had_groups = !user.groups.is_empty();
            self.want(provision, wanted, settings);
        }
        let accounts = others.into_iter().map(|other| self.deactivated(other)).chain([account]);
        edits.extend(accounts.filter_map(|account| self.register.put(account)));
        Ok(edits)
    }

    /// An account remembers one former name. If it has one already, the app may know it by either, so this one stays taken.
    fn vacate(&self, renamed: &AccountRecord) -> Option<Edit> {
        match &renamed.provision {
            Some(provision) if !provision.former_name.is_empty() => {
                self.register.put(AccountRecord { provision: None, ..renamed.clone() })
            }
            _ => Some(self.register.remove(&renamed.name)),
        }
    }

    fn profile(&self, user: &User, held: HeldAccount, account: &AccountRecord) -> AccountProfile {
        let released =
            |name, value: &String| if self.app.release.includes(name) { value.clone() } else { String::new() };
        let before = account.provision.as_ref().and_then(|it| it.wanted.as_ref());
        let has_rules = self.app.accounts.as_ref().is_some_and(|accounts| !accounts.roles.is_empty());
        AccountProfile {
            subject: user.subject.clone(),
            display_name: released("name", &user.name),
            email: released("email", &user.email),
            // Or the last role could never be taken away.
            sets_roles: has_rules || !held.roles.is_empty() || before.is_some_and(|before| before.sets_roles),
            name: held.name,
            roles: held.roles,
            active: true,
        }
    }

    fn want(&self, provision: &mut Provision, wanted: AccountProfile, settings: &ProvisioningSettings) {
        let target = u64::from_be_bytes(crypto::prefix(&crypto::sha256(settings.url.as_str().as_bytes())));
        provision.withheld = false;
        if provision.id.is_empty() {
            let id = crypto::digest(&[wanted.subject.as_bytes(), wanted.name.as_bytes(), &self.now.0.to_be_bytes()]);
            provision.id = crypto::hex(&crypto::prefix::<16>(&id));
        }
        if provision.wanted.as_ref() != Some(&wanted) || provision.target != target {
            (provision.wanted, provision.target) = (Some(wanted), target);
            queue(provision, self.now);
        }
    }
}

/// Whether the app has acknowledged the account as it is named and owned now. A change of roles holds nobody up.
pub fn is_ready(account: &AccountRecord) -> bool {
    let acknowledged = account.provision.as_ref().and_then(|it| it.acknowledged.as_ref());
    let is_same = |it: &AccountProfile| it.subject == account.subject && Slot::of(&it.name) == Slot::of(&account.name);
    is_granted(account) && acknowledged.is_some_and(|it| it.active && is_same(it))
}

/// The account that follows its owner to a new name. One that the app was never told of keeps its name, as the app does.
fn take_renamed(others: &mut Vec<AccountRecord>) -> Option<AccountRecord> {
    let provisioned = others.iter().enumerate().filter(|(_, account)| account.provision.is_some());
    let (index, _) = provisioned.max_by_key(|(_, account)| is_granted(account))?;
    Some(others.remove(index))
}

fn remembering_name(mut account: AccountRecord) -> AccountRecord {
    if let Some(provision) = account.provision.as_mut().filter(|it| it.former_name.is_empty()) {
        provision.former_name.clone_from(&account.name);
    }
    account
}

fn withheld(mut account: AccountRecord) -> AccountRecord {
    account.provision.iter_mut().for_each(|provision| provision.withheld = true);
    account
}
