//! Why a user could not be logged in to the app, in the words that they see.

use http::StatusCode;

use crate::refusal::Refusal;

#[derive(Clone, Copy, Debug, PartialEq, thiserror::Error)]
pub(crate) enum Trouble {
    #[error("This app has a login of its own, and no such account is stored for you. Enter it at /.rollcall/account.")]
    NoAccount,
    #[error(
        "You have several accounts in this app. Choose one at /.rollcall/account, or name it in the header \
         X-Rollcall-Account."
    )]
    MustChoose,
    #[error("The app rejected your stored password. Enter the new one at /.rollcall/account.")]
    Rejected,
    #[error("Your password for this app is being tried elsewhere just now. Try again in a moment.")]
    OnTrial,
    #[error(
        "The app asked for a login in answer to this request, so it has probably not been carried out. You are logged in \
         again. Go back, reload the page, and send it once more."
    )]
    Lapsed,
    #[error(
        "The app accepts your password, and then asks for a login again. Your account there may lack access to this page."
    )]
    NotKept,
    #[error("{0} The app's owner should check its filter.login.")]
    Failed(&'static str),
}

impl Trouble {
    pub(crate) fn heading(self) -> (StatusCode, &'static str, &'static str) {
        match self {
            Self::NoAccount => (StatusCode::FORBIDDEN, "account-required", "Your account is needed"),
            Self::MustChoose => (StatusCode::FORBIDDEN, "choice-required", "Choose an account"),
            Self::Rejected => (StatusCode::FORBIDDEN, "password-rejected", "The password was rejected"),
            Self::OnTrial => (StatusCode::SERVICE_UNAVAILABLE, "password-on-trial", "Try again"),
            Self::Lapsed => (StatusCode::CONFLICT, "app-session-lapsed", "Send it again"),
            Self::NotKept => (StatusCode::FORBIDDEN, "app-login-not-kept", "No access"),
            Self::Failed(_) => (StatusCode::BAD_GATEWAY, "app-login-failed", "The app's login failed"),
        }
    }

    pub(super) fn is_the_users_to_mend(self) -> bool {
        matches!(self, Self::NoAccount | Self::MustChoose | Self::Rejected)
    }
}

impl From<Trouble> for Refusal {
    fn from(trouble: Trouble) -> Self {
        Self::OwnLogin(trouble)
    }
}
