//! Apache's password and group files.

use std::collections::HashMap;

use rollcall_protocol::settings::FileUser;
use rollcall_text::{Mistake, tidy};

use super::Users;
use super::row::{MAX_GROUPS, Row};
use crate::fold;
use crate::limits::{check_group_count, check_name};

pub(super) fn read(text: &str, users: &mut Users) -> Result<(), Mistake> {
    for (line, written) in lines(text) {
        // A third field is a comment.
        let mut fields = written.split(':').map(str::to_owned);
        let row = fields.next().zip(fields.next()).ok_or_else(|| Mistake::new("there is no colon; write name:hash"));
        let row = row.map(|(username, hash)| {
            // As in /etc/shadow, whose locked entries no password matches.
            let disabled = hash.starts_with(['!', '*']);
            let password_hash = Some(hash).filter(|_| !disabled);
            Row { username, password_hash, disabled, allows_weak_hash: true, ..Row::default() }
        });
        users.add(line, row)?;
    }
    users.require_some()
}

/// Adds the groups of a file with lines such as `staff: alice bob`. A member who is not a user is passed over.
pub fn add_groups(users: &mut [FileUser], bytes: &[u8]) -> Result<(), Mistake> {
    let mut by_name: HashMap<_, _> = users.iter_mut().map(|user| (fold(&user.username), &mut user.groups)).collect();
    for (line, written) in lines(&super::decode(bytes, None)?) {
        let refuse = |why: String| Mistake::on_line(line, why);
        let (group, members) =
            written.split_once(':').ok_or_else(|| refuse("there is no colon; write group: alice bob".into()))?;
        let group = tidy(group);
        check_name(&group).map_err(refuse)?;
        for member in words(members) {
            if let Some(groups) = by_name.get_mut(&fold(member)).filter(|groups| !groups.contains(&group)) {
                groups.push(group.clone());
                check_group_count(groups.len(), MAX_GROUPS).map_err(refuse)?;
            }
        }
    }
    Ok(())
}

fn lines(text: &str) -> impl Iterator<Item = (u32, &str)> {
    (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty() && !line.starts_with('#'))
}

/// A name with spaces stands in quotes.
fn words(text: &str) -> impl Iterator<Item = &str> {
    let parts = text.split('"').zip([false, true].into_iter().cycle());
    parts.flat_map(|(part, is_quoted)| {
        part.split(move |letter: char| !is_quoted && (letter.is_whitespace() || letter == ','))
    })
}
