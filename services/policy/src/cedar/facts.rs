//! Users, apps and requests, in the terms of `schema.cedarschema`.

use std::collections::{BTreeMap, BTreeSet, HashSet};
use std::net::IpAddr;
use std::sync::LazyLock;

use cedar_policy::{
    Context, Entities, Entity, EntityId, EntityTypeName, EntityUid, EvalResult, Expression, Request,
    RestrictedExpression as Value,
};
use jiff::tz::TimeZone;
use rollcall_protocol::credentials::is_service_account;
use rollcall_protocol::ids::AppId;
use rollcall_protocol::methods::{RECOVERY_CODE, TOTP};

use super::Reads;
use crate::Subject;

/// What is the same for every request to one app.
#[derive(Debug)]
pub(crate) struct Resource {
    pub id: AppId,
    pub labels: BTreeMap<String, String>,
    pub time_zone: TimeZone,
    /// The attributes that its policies read.
    pub attributes: BTreeSet<String>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Action(&'static str);

/// What varies between requests, apart from the path. Whatever is `None` is not known.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Circumstances {
    pub action: Option<Action>,
    pub address: Option<IpAddr>,
    /// Since 1970.
    pub minute: Option<u64>,
}

#[derive(Debug)]
pub(super) struct Principal {
    entity: Entity,
    pub known: Reads,
}

/// All that Cedar needs to evaluate a test.
pub(super) struct Facts {
    request: Request,
    entities: Entities,
}

type Failure = Box<dyn std::error::Error>;

impl Action {
    pub(crate) const CONNECT: Self = Self("connect");
    const READS: [&str; 2] = ["GET", "OPTIONS"];
    const WRITES: [&str; 4] = ["POST", "PUT", "PATCH", "DELETE"];

    /// Apps answer a HEAD by running the GET.
    pub(crate) fn of(method: &str) -> Self {
        let method = if method == "HEAD" { "GET" } else { method };
        Self(Self::READS.into_iter().chain(Self::WRITES).find(|known| *known == method).unwrap_or("other"))
    }

    fn entity(self) -> Result<Entity, Failure> {
        let group = (self != Self::CONNECT).then(|| if Self::READS.contains(&self.0) { "read" } else { "write" });
        let groups = group.map(|name| uid("Action", name)).into_iter().collect::<Result<_, _>>()?;
        Ok(Entity::new_no_attrs(uid("Action", self.0)?, groups))
    }
}

impl Circumstances {
    pub(super) fn known(&self) -> Reads {
        Reads::ACTION.provided(self.action.is_some())
            | Reads::ADDRESS.provided(self.address.is_some())
            | Reads::TIME.provided(self.minute.is_some())
    }

    /// Without what makes no difference.
    pub(super) fn reduced_to(self, reads: Reads) -> Self {
        Self {
            action: self.action.filter(|_| reads.any_of(Reads::ACTION)),
            address: self.address.filter(|_| reads.any_of(Reads::ADDRESS)),
            minute: self.minute.filter(|_| reads.any_of(Reads::TIME)),
        }
    }

    fn context(&self, zone: &TimeZone) -> Result<Context, Failure> {
        let address = self.address.map(|address| ("address", Value::new_ip(address.to_canonical().to_string())));
        let mut fields = Vec::from_iter(address);
        if let Some(minute) = self.minute {
            let now = jiff::Timestamp::from_second(i64::try_from(minute.saturating_mul(60))?)?;
            let local = zone.to_datetime(now);
            fields.extend([
                ("now", Value::new_datetime(now.to_string())),
                ("weekday", Value::new_long(local.weekday().to_monday_one_offset().into())),
                ("hour", Value::new_long(local.hour().into())),
                ("minute", Value::new_long(local.minute().into())),
            ]);
        }
        Ok(Context::from_pairs(named(fields))?)
    }
}

impl Principal {
    pub(super) fn new(subject: Option<&Subject<'_>>, resource: &Resource) -> Result<Self, Failure> {
        let Some(Subject { id, username, email, groups, attributes, proofs }) = subject else {
            return Ok(Self { entity: Entity::with_uid(uid("User", "")?), known: Reads::NOTHING });
        };
        let methods = proofs.iter().flat_map(|proofs| proofs.0.keys().map(String::as_str));
        let methods = methods.flat_map(|method| [method, if method == RECOVERY_CODE { TOTP } else { method }]);
        let fields = [
            ("username", text(&username.to_lowercase())),
            ("id", text(id)),
            ("email", text(&email.to_lowercase())),
            ("groups", texts(groups)),
            ("methods", Value::new_set(methods.map(text))),
            ("isServiceAccount", Value::new_bool(is_service_account(username))),
        ];
        let parents = groups.iter().map(|group| uid("Group", group)).collect::<Result<Vec<_>, _>>()?;
        let tags = attributes.iter().filter(|(name, values)| resource.attributes.contains(*name) && !values.is_empty());
        let tags = tags.map(|(name, values)| (name.clone(), texts(values)));
        let entity = Entity::new_with_tags(uid("User", &username.to_lowercase())?, named(fields), parents, tags)?;
        Ok(Self { entity, known: Reads::USER | Reads::METHODS.provided(proofs.is_some()) })
    }
}

impl Facts {
    /// What is not known gets a stand-in, so no test that reads it may be evaluated.
    pub(super) fn new(who: &Principal, app: &Resource, when: &Circumstances, path: &str) -> Result<Self, Failure> {
        let fields = [("namespace", text(app.id.namespace())), ("name", text(app.id.name())), ("path", text(path))];
        let labels = app.labels.iter().map(|(name, value)| (name.clone(), text(value)));
        let resource = Entity::new_with_tags(uid("App", app.id.as_str())?, named(fields), HashSet::new(), labels)?;
        let action = when.action.unwrap_or(Action::CONNECT).entity()?;
        let request =
            Request::new(who.entity.uid(), action.uid(), resource.uid(), when.context(&app.time_zone)?, None)?;
        Ok(Self { request, entities: Entities::from_entities([who.entity.clone(), action, resource], None)? })
    }

    pub(super) fn holds(&self, test: &Expression) -> Result<bool, String> {
        match cedar_policy::eval_expression(&self.request, &self.entities, test) {
            Ok(EvalResult::Bool(holds)) => Ok(holds),
            Ok(_) => Err("a condition is neither true nor false".into()),
            Err(error) => Err(error.to_string()),
        }
    }

    /// What Cedar's own authorizer says of a whole text, for comparison.
    #[cfg(test)]
    pub(super) fn authorize(&self, policies: &cedar_policy::PolicySet) -> cedar_policy::Response {
        cedar_policy::Authorizer::new().is_authorized(&self.request, policies, &self.entities)
    }
}

fn uid(kind: &str, id: &str) -> Result<EntityUid, Failure> {
    // Parsing a type's name costs far more than the rest, and a user may be in hundreds of groups.
    static TYPES: LazyLock<Vec<EntityTypeName>> =
        LazyLock::new(|| ["Group", "User", "App", "Action"].iter().filter_map(|name| name.parse().ok()).collect());
    let kind = TYPES.iter().find(|known| known.basename() == kind).ok_or("the schema has no such type")?;
    Ok(EntityUid::from_type_name_and_id(kind.clone(), EntityId::new(id)))
}

fn text(text: &str) -> Value {
    Value::new_string(text.to_owned())
}

fn texts(all: &[String]) -> Value {
    Value::new_set(all.iter().map(|each| text(each)))
}

fn named(fields: impl IntoIterator<Item = (&'static str, Value)>) -> impl Iterator<Item = (String, Value)> {
    fields.into_iter().map(|(name, value)| (name.to_owned(), value))
}
