//! What an app is told of a sign-on. No I/O.

use rollcall_identity::User;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::methods::{Demand, LOGINS, Proofs, SECOND_FACTORS};
use rollcall_protocol::settings::{ROLES, RealmSettings, Release, is_released};
use rollcall_protocol::stored::{HeldAccount, SignOn};
use rollcall_protocol::time::Timestamp;

use crate::sign_ons::Live;

/// How sure the realm is of who is there.
pub(crate) struct Assurance {
    pub methods: Vec<String>,
    /// When the user last logged in. A one-time code by itself is no login.
    pub authenticated: Timestamp,
    pub multi_factor: bool,
}

impl Live {
    /// See [`to_app`].
    pub(crate) fn released(&self, app: &AppId) -> User {
        to_app(self.realm.settings(), &self.row, &self.user, app)
    }

    /// `None` if the app has no names or roles of its own.
    pub(crate) fn roles(&self, app: &AppId) -> Option<&[String]> {
        self.row.accounts.get(app.as_str()).map(|account| account.roles.as_slice())
    }

    pub(crate) fn assurance(&self) -> Assurance {
        let proofs = Proofs::of(&self.row);
        let logins = proofs.0.iter().filter(|(method, _)| LOGINS.contains(&method.as_str()));
        Assurance {
            methods: self.row.methods.clone(),
            authenticated: logins.map(|(_, at)| *at).max().unwrap_or(Timestamp(self.row.created_ms)),
            multi_factor: proofs.meets(&Demand::any_of(&SECOND_FACTORS, None), Timestamp(0)),
        }
    }
}

/// The user under the app's own name and with its own roles, and with all left empty that it may not know.
pub(crate) fn to_app(settings: &RealmSettings, row: &SignOn, user: &User, app: &AppId) -> User {
    let nothing = Release { attributes: Vec::new(), groups: None };
    let mut user = released(settings.apps.get(app).map_or(&nothing, |app| &app.release), user);
    if let Some(HeldAccount { name, roles }) = row.accounts.get(app.as_str()).cloned() {
        user.username = name;
        // Even when there are none, so that a store's attribute cannot pass for them.
        user.attributes.insert(ROLES.to_owned(), roles);
    }
    user
}

fn released(release: &Release, user: &User) -> User {
    let mut user = user.clone();
    for (attribute, value) in [("name", &mut user.name), ("email", &mut user.email)] {
        if !release.includes(attribute) {
            value.clear();
        }
    }
    user.groups.retain(|group| release.includes("groups") && is_released(release.groups.as_deref(), group));
    // A store's attribute must not pass for one of the realm's own.
    user.attributes.retain(|name, _| release.includes(name) && !Release::default().includes(name));
    user
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_app_learns_only_what_is_released_to_it() {
        let texts = |texts: &[&str]| texts.iter().map(ToString::to_string).collect::<Vec<_>>();
        let user = User {
            subject: "staff:1".into(),
            password_stamp: 0,
            is_foreign: false,
            username: "alice".into(),
            name: "Alice".into(),
            email: "alice@example.com".into(),
            groups: texts(&["wiki-editors", "payroll"]),
            attributes: ["desk", "salary", "groups"].map(|name| (name.to_owned(), texts(&["1"]))).into(),
        };
        assert_eq!(released(&Release::default(), &user), User { attributes: [].into(), ..user.clone() });
        let some = Release { attributes: texts(&["desk", "groups"]), groups: Some(texts(&["wiki-*"])) };
        let User { name, email, groups, attributes, .. } = released(&some, &user);
        assert_eq!((name + &email, groups), (String::new(), texts(&["wiki-editors"])));
        assert_eq!(attributes.into_keys().collect::<Vec<_>>(), ["desk"]);
    }
}
