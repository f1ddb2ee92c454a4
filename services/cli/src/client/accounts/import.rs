//! `rollcall admin accounts import`.

use std::path::{Path, PathBuf};

use rollcall_client::Error;
use rollcall_identity::users_file::CodePage;
use rollcall_protocol::client::account_request::Action;
use rollcall_protocol::client::{AccountImport, AccountReply, ImportedAccount};
use rollcall_provisioning::sheet;

use super::{App, Target, show};
use crate::client::batches::{batches, read_checked};
use crate::client::{Outcome, invalid, printable};
use crate::output;

/// Import an app's existing accounts, and link each to its owner. It can be repeated
#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    target: Target,
    /// CSV with the column account, and any of user, email, roles and active
    #[arg(required_unless_present = "scim", conflicts_with = "scim")]
    file: Option<PathBuf>,
    /// Read them from the app's provisioning.scim instead
    #[arg(long)]
    scim: bool,
    /// What finds the owner of an account that names none. Use email only if the app verifies addresses
    #[arg(long, value_enum, default_value_t)]
    by: By,
    /// Show what would be linked, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// For a file that is not Unicode, such as windows-1252
    #[arg(long, conflicts_with = "scim")]
    encoding: Option<CodePage>,
}

#[derive(Clone, Copy, Default, PartialEq, clap::ValueEnum)]
enum By {
    #[default]
    Username,
    Email,
}

/// The whole file is checked before any of it is sent.
pub(super) async fn run(Args { target, file, by, dry_run, encoding, .. }: Args) -> Outcome {
    let order = AccountImport { by_email: by == By::Email, dry_run, ..AccountImport::default() };
    let accounts = file.map(|file| read(&file, encoding)).transpose()?;
    let app = App::of(target).await?;
    let all = match accounts {
        None => app.ask_all(|page| Action::Import(AccountImport { scim_page: Some(page), ..order.clone() })).await?,
        Some(accounts) => {
            let mut all = AccountReply::default();
            for accounts in batches(accounts).map_err(|it| invalid(format!("the row of {} is too long", it.name)))? {
                let page = app.ask(Action::Import(AccountImport { accounts, ..order.clone() })).await?;
                all.app = page.app;
                all.accounts.extend(page.accounts);
            }
            all
        }
    };
    show::imported(app.output, all, dry_run);
    Ok(())
}

fn read(path: &Path, encoding: Option<CodePage>) -> Result<Vec<ImportedAccount>, Error> {
    let read = read_checked(path, sheet::MAX_FILE_BYTES, |bytes| sheet::parse(bytes, encoding))?;
    if !read.ignored.is_empty() {
        output::warn(printable(&format!("These columns are not read: {}.", read.ignored.join(", "))));
    }
    Ok(read.accounts)
}
