//! Choosing among several sign-ons.

use rollcall_client::{Agent, Error, Home, Kind, RealmAddress, Status};

use super::invalid;

#[derive(clap::Args)]
pub(crate) struct Which {
    /// With several sign-ons: the one at this realm
    #[arg(long, value_name = "URL", env = "ROLLCALL_REALM")]
    realm: Option<String>,
    /// With several sign-ons: the one of this user
    #[arg(long = "as", value_name = "USER")]
    identity: Option<String>,
}

impl Which {
    pub(super) fn at(realm: String, identity: Option<String>) -> Self {
        Self { realm: Some(realm), identity }
    }

    /// Live or ended, the newest first.
    pub(super) fn all(&self) -> Result<Vec<Agent>, Error> {
        let realm = self.realm.as_deref().map(|text| RealmAddress::parse_url(text, true)).transpose()?;
        let mut agents = Home::open()?.agents()?;
        agents.retain(|Agent { record, .. }| {
            realm.as_ref().is_none_or(|realm| *realm == record.realm)
                && self.identity.as_ref().is_none_or(|user| user.to_lowercase() == record.user.to_lowercase())
        });
        Ok(agents)
    }

    /// The realm that was named, or else that of the newest sign-on.
    pub(super) fn realm_url(&self) -> Result<Option<url::Url>, Error> {
        match &self.realm {
            Some(text) => RealmAddress::parse_url(text, true).map(Some),
            None => Ok(self.all()?.into_iter().next().map(|agent| agent.record.realm)),
        }
    }

    pub(super) async fn one(&self) -> Result<Agent, Error> {
        let live = self.live(false).await?;
        only(
            live.into_iter()
                .map(|(agent, _)| (format!("{} at {}", agent.record.user, agent.record.realm), agent))
                .collect(),
        )
    }

    /// The sign-on that has this app, and the app's id.
    pub(super) async fn with_app(&self, name: &str) -> Result<(Agent, String), Error> {
        let mut known = Vec::new();
        // The app may be newer than what the agent last heard.
        for ask_realm in [false, true] {
            let live = self.live(ask_realm).await?;
            let apps = live.iter().flat_map(|(agent, status)| status.apps.iter().map(move |app| (agent, app)));
            known = apps.clone().map(|(_, app)| app.id.clone()).collect();
            let describe = |agent: &Agent, id: &str| format!("{id} as {} at {}", agent.record.user, agent.record.realm);
            let called = apps.filter(|(_, app)| app.is_called(name));
            let found: Vec<_> =
                called.map(|(agent, app)| (describe(agent, &app.id), (agent.clone(), app.id.clone()))).collect();
            if !found.is_empty() {
                return only(found);
            }
        }
        let known =
            if known.is_empty() { "you have none".to_owned() } else { format!("yours are {}", known.join(", ")) };
        Err(Error::new(Kind::Refused, format!("no app called {name} is open to you; {known}")))
    }

    /// At least one.
    async fn live(&self, ask_realm: bool) -> Result<Vec<(Agent, Status)>, Error> {
        let (mut live, mut trouble) = (Vec::new(), None);
        for agent in self.all()? {
            match if ask_realm { agent.status().await } else { agent.last_status().await } {
                Ok(status) => live.push((agent, status)),
                Err(error) => trouble = trouble.or(Some(error)),
            }
        }
        if live.is_empty() { Err(trouble.unwrap_or_else(not_signed_on)) } else { Ok(live) }
    }
}

pub(super) fn not_signed_on() -> Error {
    Error::new(Kind::NotSignedOn, "you are not signed on; run rollcall login --realm URL")
}

fn only<T>(candidates: Vec<(String, T)>) -> Result<T, Error> {
    let (names, values): (Vec<_>, Vec<_>) = candidates.into_iter().unzip();
    let advice = "choose with --realm, --as or an app's namespace/name";
    <[T; 1]>::try_from(values)
        .map(|[value]| value)
        .map_err(|_| invalid(format!("several match ({}); {advice}", names.join(", "))))
}
