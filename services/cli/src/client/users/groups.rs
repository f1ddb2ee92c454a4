//! `rollcall admin users groups`.

use clap::Subcommand;
use rollcall_protocol::client::user_request::Action;
use rollcall_protocol::client::{GroupChange, GroupQuery, UserEdit, UserReply};
use serde_json::json;

use super::{Store, gather, show};
use crate::client::{Outcome, invalid, table};
use crate::output::{self, Format};

#[derive(Subcommand)]
pub(super) enum Command {
    /// List groups, with how many members each has
    List,
    /// Put users into a group. A group exists while it has members
    Add(Members),
    /// Take users out of a group
    Remove(Members),
    /// Give a group another name. Access rules that name it do not follow
    Rename { group: String, new_name: String },
    /// Take everybody out of a group
    Delete { group: String },
}

#[derive(clap::Args)]
pub(super) struct Members {
    group: String,
    #[arg(required = true)]
    users: Vec<String>,
}

pub(super) async fn run(store: &Store, command: Command) -> Outcome {
    let mut changed = UserReply::default();
    let outcome = match command {
        Command::List => return list(store).await,
        Command::Add(Members { group, users }) => {
            edit_each(store, users, UserEdit { add_groups: vec![group], ..UserEdit::default() }, &mut changed).await
        }
        Command::Remove(Members { group, users }) => {
            edit_each(store, users, UserEdit { remove_groups: vec![group], ..UserEdit::default() }, &mut changed).await
        }
        Command::Rename { group, new_name } => {
            change(store, GroupChange { group, rename_to: Some(new_name) }, &mut changed).await
        }
        Command::Delete { group } => change(store, GroupChange { group, rename_to: None }, &mut changed).await,
    };
    // Those before a failure stay changed.
    if !changed.users.is_empty() {
        show::changed(store.output, "Changed", &changed);
    }
    outcome
}

async fn list(store: &Store) -> Outcome {
    let groups = store.ask(Action::ListGroups(GroupQuery {})).await?.groups.into_iter();
    match store.output {
        Format::Text => table::print(["GROUP", "MEMBERS"], groups.map(|it| [it.name, it.members.to_string()])),
        Format::Json => {
            let groups: Vec<_> = groups.map(|it| json!({"name": it.name, "members": it.members})).collect();
            output::say(format_args!("{:#}", json!({"groups": groups})));
        }
    }
    Ok(())
}

async fn edit_each(store: &Store, users: Vec<String>, edit: UserEdit, changed: &mut UserReply) -> Outcome {
    for user in users {
        gather(changed, store.ask(Action::Edit(UserEdit { user, ..edit.clone() })).await?);
    }
    Ok(())
}

async fn change(store: &Store, change: GroupChange, changed: &mut UserReply) -> Outcome {
    while gather(changed, store.ask(Action::ChangeGroup(change.clone())).await?) {}
    if changed.users.is_empty() {
        return Err(invalid("there is no such group; see rollcall admin users groups list"));
    }
    Ok(())
}
