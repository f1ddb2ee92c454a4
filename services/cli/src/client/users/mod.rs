//! `rollcall admin users`.

mod arguments;
mod groups;
mod import;
mod show;

pub(crate) use arguments::Args;
use arguments::{Change, Command};
use rollcall_client::{Agent, Error};
use rollcall_protocol::client::user_request::Action;
use rollcall_protocol::client::{
    PasswordLinkOrder, UserDetails, UserEdit, UserLookup, UserQuery, UserReply, UserRequest, reply, request,
};
use rollcall_protocol::time::millis;

use super::{Outcome, unexpected};
use crate::output::Format;

/// One store of the realm that the administrator is signed on to.
struct Store {
    agent: Agent,
    name: String,
    output: Format,
}

pub(crate) async fn run(Args { command, store, which, output }: Args) -> Outcome {
    let store = Store { agent: which.one().await?, name: store.unwrap_or_default(), output };
    let switch = |user, disabled| Action::Edit(UserEdit { user, disabled: Some(disabled), ..UserEdit::default() });
    let (verb, action) = match command {
        Command::List { search, group } => return store.list(search, group).await,
        Command::Show { user } => return store.show(user).await,
        Command::Import { file, encoding } => return import::run(&store, &file, encoding).await,
        Command::Groups(command) => return groups::run(&store, command).await,
        Command::Add { username, details, group, no_link } => {
            let (attributes, Change { name, email, .. }) = (details.attributes(), details);
            let (name, email) = (name.unwrap_or_default(), email.unwrap_or_default());
            let user = UserDetails { username, name, email, groups: group, attributes, ..UserDetails::default() };
            let order = PasswordLinkOrder { user: user.username.clone(), ..PasswordLinkOrder::default() };
            let added = store.ask(Action::Add(user)).await?;
            show::changed(output, "Added", &if no_link { added } else { store.ask(Action::Link(order)).await? });
            return Ok(());
        }
        Command::Edit { user, username, details, add_group: add_groups, remove_group: remove_groups } => {
            let (attributes, Change { name, email, .. }) = (details.attributes(), details);
            let edit = UserEdit { user, username, name, email, disabled: None, add_groups, remove_groups, attributes };
            ("Changed", Action::Edit(edit))
        }
        Command::Disable { user } => ("Disabled", switch(user, true)),
        Command::Enable { user } => ("Enabled", switch(user, false)),
        Command::Delete { user } => ("Deleted", Action::Delete(user)),
        Command::Link { user, lifetime, revoke_password } => {
            let lifetime_ms = lifetime.map_or(0, |lifetime| millis(lifetime.into()).max(1));
            ("Made a link for", Action::Link(PasswordLinkOrder { user, lifetime_ms, revoke_password }))
        }
    };
    show::changed(output, verb, &store.ask(action).await?);
    Ok(())
}

impl Store {
    async fn ask(&self, action: Action) -> Result<UserReply, Error> {
        let request = UserRequest { store: self.name.clone(), action: Some(action) };
        match self.agent.administer(request::Action::Users(Box::new(request))).await? {
            reply::Outcome::Users(reply) => Ok(reply),
            _ => Err(unexpected()),
        }
    }

    async fn show(&self, user: String) -> Outcome {
        let name = if self.name.is_empty() { user } else { format!("{}:{user}", self.name) };
        let lookup = request::Action::ShowUser(UserLookup { name, ..UserLookup::default() });
        let reply::Outcome::Profile(profile) = self.agent.administer(lookup).await? else { return Err(unexpected()) };
        show::profile(self.output, &profile);
        Ok(())
    }

    async fn list(&self, search: Option<String>, group: Option<String>) -> Outcome {
        let (search, group) = (search.unwrap_or_default(), group.unwrap_or_default());
        let (mut query, mut all) = (UserQuery { search, group, after: String::new() }, UserReply::default());
        while gather(&mut all, self.ask(Action::List(query.clone())).await?) {
            let last = all.users.last().and_then(|user| user.details.as_ref()).ok_or_else(unexpected)?;
            query.after.clone_from(&last.username);
        }
        show::list(self.output, &all);
        Ok(())
    }
}

/// Whether there is more to ask for.
fn gather(all: &mut UserReply, page: UserReply) -> bool {
    all.users.extend(page.users);
    all.skipped.extend(page.skipped);
    all.store = page.store;
    page.more
}
