//! A group is a name in its members' records, so it exists while it has members.

use std::collections::BTreeMap;

use futures::{StreamExt, TryStreamExt};
use rollcall_identity::Records;
use rollcall_protocol::client::{GroupChange, GroupSummary, Refusal, UserEdit, UserReply};
use rollcall_runtime::clock;
use rollcall_text::tidy;

use super::messages::{apply, summary};
use super::{PAGE, WRITES_AT_ONCE, refusal};
use crate::server::Failure;

pub(super) async fn list(records: &Records) -> Result<UserReply, Refusal> {
    let mut members = BTreeMap::<_, u32>::new();
    for group in records.all().await.map_err(Failure::from)?.into_iter().flat_map(|(_, user)| user.groups) {
        *members.entry(group).or_default() += 1;
    }
    let groups = members.into_iter().map(|(name, members)| GroupSummary { name, members }).collect();
    Ok(UserReply { groups, ..UserReply::default() })
}

/// One member at a time. Those who are done drop out of the next request by themselves.
pub(super) async fn change(records: &Records, change: &GroupChange) -> Result<UserReply, Refusal> {
    let group = tidy(&change.group);
    if change.rename_to.as_deref().map(tidy).is_some_and(|new| new == group) {
        return Err(super::invalid("the group has that name already"));
    }
    let add_groups = change.rename_to.iter().cloned().collect();
    let edit = UserEdit { remove_groups: vec![group.clone()], add_groups, ..UserEdit::default() };
    let all = records.all().await.map_err(Failure::from)?;
    let mut members = all.into_iter().filter(|(_, user)| user.groups.contains(&group)).map(|(id, _)| id);
    let edit_one = async |id: String| {
        records.edit(&id, |user| apply(&edit, user, clock::now())).await.map(|user| summary(id.clone(), user))
    };
    let edits: Vec<_> = members.by_ref().take(PAGE / 5).map(edit_one).collect();
    let more = members.next().is_some();
    let users = futures::stream::iter(edits).buffered(WRITES_AT_ONCE).try_collect().await.map_err(refusal)?;
    Ok(UserReply { users, more, ..UserReply::default() })
}
