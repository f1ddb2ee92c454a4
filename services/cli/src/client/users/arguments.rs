//! The command line of `rollcall admin users`.

use std::collections::BTreeMap;
use std::path::PathBuf;

use clap::builder::NonEmptyStringValueParser;
use clap::{ArgGroup, Subcommand};
use rollcall_identity::users_file::CodePage;
use rollcall_protocol::client::AttributeValues;

use crate::client::which::Which;
use crate::output::Format;

/// Manage a built-in store's users and groups. Sign on as an administrator first
#[derive(clap::Args)]
#[command(mut_arg("realm", |it| it.global(true)), mut_arg("identity", |it| it.global(true)))]
pub(crate) struct Args {
    #[command(subcommand)]
    pub(super) command: Command,
    /// With several built-in stores: which one. A file's users can be listed too, and an upstream provider's also deleted
    #[arg(long, global = true, value_name = "NAME", value_parser = NonEmptyStringValueParser::new())]
    pub(super) store: Option<String>,
    #[command(flatten)]
    pub(super) which: Which,
    #[arg(long, short, global = true, value_enum, default_value_t)]
    pub(super) output: Format,
}

#[derive(Subcommand)]
pub(super) enum Command {
    /// List users, with their last login
    List {
        /// Part of a username, name or email address
        search: Option<String>,
        /// Only this group's members
        #[arg(long, value_parser = NonEmptyStringValueParser::new())]
        group: Option<String>,
    },
    /// Show a user of any store, with their second factors and the apps that they may enter
    Show { user: String },
    /// Add a user, and print a link by which they set their password
    Add {
        username: String,
        #[command(flatten)]
        details: Change,
        /// A group that they join (repeatable)
        #[arg(long)]
        group: Vec<String>,
        /// Make no link, as for a user who signs on with a key
        #[arg(long)]
        no_link: bool,
    },
    /// Change a user. What you leave out stays
    #[command(group(ArgGroup::new("changes").multiple(true).required(true)
        .args(["username", "name", "email", "attribute", "add_group", "remove_group"])))]
    Edit {
        user: String,
        /// A new username. Their stable id and their sign-ons stay
        #[arg(long)]
        username: Option<String>,
        #[command(flatten)]
        details: Change,
        /// A group that they join (repeatable)
        #[arg(long, value_name = "GROUP")]
        add_group: Vec<String>,
        /// A group that they leave (repeatable)
        #[arg(long, value_name = "GROUP")]
        remove_group: Vec<String>,
    },
    /// End a user's sign-ons, and refuse new ones
    Disable { user: String },
    /// Let a disabled user sign on again
    Enable { user: String },
    /// End a user's sign-ons, and delete the user for good
    Delete { user: String },
    /// Print a link that sets a user's password, once. It takes the place of any earlier link
    Link {
        user: String,
        /// Such as 2h or 7d [default: 24h]
        #[arg(long)]
        lifetime: Option<humantime::Duration>,
        /// Have the present password stop working now, and end the user's sign-ons
        #[arg(long)]
        revoke_password: bool,
    },
    /// Add the users of a users file, with their groups and password hashes. Nobody who exists is changed
    Import {
        /// In any format that a file store reads
        file: PathBuf,
        /// For a file that is not Unicode, such as windows-1252
        #[arg(long)]
        encoding: Option<CodePage>,
    },
    /// List, fill, rename and delete groups
    #[command(subcommand)]
    Groups(super::groups::Command),
}

#[derive(clap::Args)]
pub(super) struct Change {
    /// Their full name
    #[arg(long)]
    pub(super) name: Option<String>,
    /// Their email address
    #[arg(long)]
    pub(super) email: Option<String>,
    /// Repeat it for several values. NAME= removes the attribute
    #[arg(long, value_name = "NAME=VALUE", value_parser = pair)]
    attribute: Vec<(String, String)>,
}

impl Change {
    pub(super) fn attributes(&self) -> BTreeMap<String, AttributeValues> {
        let mut attributes = BTreeMap::<_, AttributeValues>::new();
        for (name, value) in self.attribute.iter().cloned() {
            attributes.entry(name).or_default().values.extend(Some(value).filter(|value| !value.is_empty()));
        }
        attributes
    }
}

fn pair(text: &str) -> Result<(String, String), &'static str> {
    let (name, value) = text.split_once('=').filter(|(name, _)| !name.trim().is_empty()).ok_or("write NAME=VALUE")?;
    Ok((name.trim().to_owned(), value.to_owned()))
}
