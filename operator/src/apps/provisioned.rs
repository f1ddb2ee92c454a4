//! A ProtectedApp's `Provisioned` condition.

use rollcall_protocol::status::ProvisioningStatus;

use crate::fault::Fault;

pub const CONDITION: &str = "Provisioned";

/// The reason is that of the first trouble. The message always has the counts.
pub fn check(status: &ProvisioningStatus) -> Result<String, Fault> {
    let ProvisioningStatus { active, deactivated, pending, failing, withheld, unmatched, blocked, error, .. } = status;
    let counts = format!(
        "accounts: {active} active, {pending} pending, {failing} failing, {deactivated} deactivated, {unmatched} unmatched"
    );
    let (reason, what) = match status {
        ProvisioningStatus { paused: true, .. } => {
            ("Paused", "nothing is sent while provisioning.paused is set".into())
        }
        _ if !error.is_empty() => ("AppFailing", format!("a call to the app failed ({error}), and will be repeated")),
        ProvisioningStatus { unread_stores: stores, .. } if !stores.is_empty() => {
            ("StoreUnread", format!("{} could not be read, so its users' accounts stay as they are", stores.join(", ")))
        }
        _ if *withheld > 0 => ("Withheld", format!("a store reads as empty, so {withheld} accounts stay as they are")),
        _ if *blocked > 0 => ("NamesUnavailable", format!("{blocked} users have access and can be given no account")),
        ProvisioningStatus { reconciled_ms: None, .. } => ("Starting", "the users have not been read yet".into()),
        _ if *pending > 0 => ("Pending", "the app has yet to acknowledge some changes".into()),
        _ => return Ok(counts),
    };
    Err(Fault::new(reason, format!("{what}; {counts}; see rollcall admin accounts list")))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_app_is_provisioned_only_when_nothing_is_left_to_do_or_to_doubt() {
        let done = ProvisioningStatus { reconciled_ms: Some(1), active: 3, unmatched: 1, ..Default::default() };
        assert_eq!(check(&done).unwrap(), "accounts: 3 active, 0 pending, 0 failing, 0 deactivated, 1 unmatched");
        for (status, reason) in [
            (ProvisioningStatus { reconciled_ms: None, ..done.clone() }, "Starting"),
            (ProvisioningStatus { pending: 1, ..done.clone() }, "Pending"),
            (ProvisioningStatus { pending: 1, failing: 1, error: "status 500".into(), ..done.clone() }, "AppFailing"),
            (ProvisioningStatus { unread_stores: vec!["staff".into()], ..done.clone() }, "StoreUnread"),
            (ProvisioningStatus { withheld: 2, ..done.clone() }, "Withheld"),
            (ProvisioningStatus { blocked: 2, ..done.clone() }, "NamesUnavailable"),
            (ProvisioningStatus { paused: true, ..done.clone() }, "Paused"),
        ] {
            assert_eq!(check(&status).unwrap_err().reason, reason);
        }
    }
}
