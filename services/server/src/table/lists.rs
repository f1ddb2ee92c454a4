//! Each app's allow-list, and what has changed in it since its filters were last told.

use std::collections::{BTreeMap, HashMap, HashSet};
use std::net::IpAddr;
use std::sync::Arc;

use rollcall_protocol::control::Change;
use rollcall_protocol::crypto;
use rollcall_protocol::ids::{AppId, PassId};
use rollcall_protocol::list::{AllowList, Member};
use rollcall_protocol::stored::{self, SignOn};
use rollcall_protocol::time::Timestamp;

/// A larger change goes out as a whole list, which travels in parts.
const MAX_CHANGE: usize = 8192;

#[derive(Default)]
pub(crate) struct Lists {
    apps: HashMap<String, AppList>,
    touched: HashSet<String>,
    /// The earliest ending since the filters were last told.
    ended: Option<Timestamp>,
    /// Of an app that the realm does not have.
    empty: AllowList,
}

#[derive(Default)]
struct AppList {
    list: AllowList,
    /// How many listed sign-ons share each address.
    sharers: HashMap<IpAddr, u32>,
    /// What each touched member had when the filters were last told.
    told: HashMap<Member, Option<u64>>,
    replaced: bool,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum News {
    Changed { change: Change, hash: [u8; 32] },
    Replaced,
}

impl Lists {
    pub(crate) fn get(&self, app: &AppId) -> &AllowList {
        self.apps
            .get(app.as_str())
            .map(|app| &app.list)
            .filter(|list| !list.settings().is_empty())
            .unwrap_or(&self.empty)
    }

    pub(super) fn configure(&mut self, settings: BTreeMap<AppId, Arc<[u8]>>) {
        let known: Vec<_> = self.apps.keys().cloned().collect();
        for id in known.iter().map(String::as_str).chain(settings.keys().map(AppId::as_str)) {
            let (app, wanted) = (self.touch(id), settings.get(id).cloned().unwrap_or_default());
            app.replaced |= *app.list.settings() != wanted;
            app.list.set_settings(wanted);
        }
    }

    /// Drops every member, and keeps the settings.
    pub(super) fn clear(&mut self) {
        for (id, app) in &mut self.apps {
            let settings = app.list.settings().clone();
            *app = AppList { replaced: true, ..AppList::default() };
            app.list.set_settings(settings);
            self.touched.insert(id.clone());
        }
    }

    pub(super) fn add(&mut self, row: &SignOn) {
        self.update(row, true);
    }

    pub(super) fn remove(&mut self, row: &SignOn) {
        self.update(row, false);
    }

    pub(super) fn note_ending(&mut self, at: Timestamp) {
        self.ended = Some(self.ended.map_or(at, |earlier| earlier.min(at)));
    }

    /// What each app's filters have not been told yet. A check-in alone makes no news.
    pub(crate) fn take_news(&mut self) -> Vec<(String, News)> {
        let (mut all, ended) = (Vec::new(), self.ended.take());
        for id in std::mem::take(&mut self.touched) {
            let Some(app) = self.apps.get_mut(&id) else { continue };
            let news = app.take_news(ended);
            if app.list.settings().is_empty() && app.list.members().len() == 0 {
                self.apps.remove(&id);
            }
            all.extend(news.map(|news| (id, news)));
        }
        all
    }

    fn update(&mut self, row: &SignOn, listed: bool) {
        for (app, pass) in row.passes.iter().filter_map(|(app, pass)| Some((app, PassId::from_bytes(pass)?))) {
            self.touch(app).set(Member::Pass(pass), listed.then(|| version_for(row, app)));
        }
        let Ok(address) = row.address.parse::<IpAddr>() else { return };
        for app in &row.address_apps {
            let app = self.touch(app);
            let before = app.sharers.remove(&address).unwrap_or(0);
            let sharers = if listed { before + 1 } else { before.saturating_sub(1) };
            app.sharers.extend((sharers > 0).then_some((address, sharers)));
            app.set(Member::Address(address), (sharers > 0).then_some(0));
        }
    }

    fn touch(&mut self, app: &str) -> &mut AppList {
        self.touched.insert(app.to_owned());
        self.apps.entry(app.to_owned()).or_default()
    }
}

/// Changes with all that the app's filters are told of the user.
fn version_for(row: &SignOn, app: &str) -> u64 {
    let digest = |account| u64::from_be_bytes(crypto::prefix(&crypto::sha256(&stored::encode(account))));
    row.identity_version ^ row.accounts.get(app).map_or(0, digest)
}

impl AppList {
    fn set(&mut self, member: Member, version: Option<u64>) {
        let before = self.list.set(member, version);
        self.told.entry(member).or_insert(before);
    }

    fn take_news(&mut self, ended: Option<Timestamp>) -> Option<News> {
        let mut change = Change::default();
        for (member, before) in std::mem::take(&mut self.told) {
            match self.list.version(&member) {
                now if now == before => {}
                Some(version) => change.added.push(member.to_wire(version)),
                None => change.removed.push(member.to_wire(0)),
            }
        }
        change.ended_ms = ended.filter(|_| !change.removed.is_empty()).unwrap_or_default().0;
        let size = change.added.len() + change.removed.len();
        if std::mem::take(&mut self.replaced) || size > MAX_CHANGE {
            return Some(News::Replaced);
        }
        (size > 0 && !self.list.settings().is_empty()).then(|| News::Changed { change, hash: self.list.hash() })
    }
}
