//! An administrator's visit to the console: who may come in, and how a page asks the API.

use std::time::Duration;

use http::StatusCode;
use rollcall_pages::Notice;
use rollcall_protocol::client::refusal::Reason;
use rollcall_protocol::client::reply::Outcome;
use rollcall_protocol::client::request::Action;
use rollcall_protocol::client::{
    Apps, AuditEvents, Certificates, Examination, Keys, Refusal, Registration, SignOns, UserFactors, UserProfile,
    UserReply, UserRequest, user_request,
};
use rollcall_telemetry::audit::Kind;

use super::flash::Flash;
use crate::api::Admin;
use crate::server::Failure;
use crate::sign_ons::Live;
use crate::web::account::log_in;
use crate::web::{Fields, Stop, Visit};

/// A view that is older than this is not shown as the present.
const CURRENT_WITHIN: Duration = Duration::from_secs(2);

pub(super) struct Desk<'a> {
    pub visit: &'a Visit,
    /// What the administrator's last change came to.
    pub flash: Option<Flash>,
    admin: Admin<'a>,
}

/// The part of a reply that answers one kind of request.
pub(super) trait Answer: Sized {
    fn of(outcome: Outcome) -> Option<Self>;
}

macro_rules! answers {
    ($($variant:ident => $answer:ty),*) => {$(
        impl Answer for $answer {
            fn of(outcome: Outcome) -> Option<Self> {
                if let Outcome::$variant(answer) = outcome { Some(answer) } else { None }
            }
        }
    )*};
}

answers! {
    Apps => Apps, AuditEvents => AuditEvents, Certificates => Certificates, Examination => Examination,
    Factors => UserFactors, Keys => Keys, Profile => Box<UserProfile>, Registration => Registration,
    SignOns => SignOns, Users => UserReply
}

impl<'a> Desk<'a> {
    pub(super) async fn open(visit: &'a Visit) -> Result<Self, Stop> {
        let live = visit.sign_on_here().await?.filter(Live::meets_realms_demand);
        let live = live.ok_or_else(|| log_in(visit.own_address(), ""))?;
        let denial = live.event(Kind::Admin, "console", Reason::Denied.into(), visit.address);
        let flash = Flash::left_for(visit, live.id);
        let admin = Admin::of(&visit.server, live).map_err(|_| {
            visit.server.audit(denial);
            let notice = Notice::new(StatusCode::FORBIDDEN, "No access");
            visit.stop(notice.text("The console is for this realm's administrators.").link("Go to your apps", "/"))
        })?;
        let desk = Self { visit, flash, admin };
        // The change that left the message may have been made at another replica.
        if desk.flash.is_some() || visit.server.view.progress().age_within(CURRENT_WITHIN).is_none() {
            desk.catch_up().await?;
        }
        Ok(desk)
    }

    /// The only way to a posted form, so that no page can forget to check where it came from.
    pub(super) async fn with_form(visit: &'a Visit, body: &[u8]) -> Result<(Self, Fields), Stop> {
        let form = visit.genuine_form(body)?;
        Ok((Self::open(visit).await?, form))
    }

    pub(super) fn live(&self) -> &Live {
        self.admin.live()
    }

    /// Before a change that must reach all of somebody's sign-ons, wherever they began.
    pub(super) async fn catch_up(&self) -> Result<(), Stop> {
        self.visit.server.view.catch_up().await.map_err(|error| self.visit.failed(error.into()))
    }

    pub(super) async fn ask<T: Answer>(&self, action: Action) -> Result<T, Refusal> {
        let unfit = || Failure::Unavailable("the API's answer does not fit the console's request".into()).into();
        T::of(self.admin.ask(self.visit, &action).await?).ok_or_else(unfit)
    }

    pub(super) async fn ask_store(&self, store: &str, action: user_request::Action) -> Result<UserReply, Refusal> {
        self.ask(Action::Users(Box::new(UserRequest { store: store.to_owned(), action: Some(action) }))).await
    }

    /// For what a page cannot do without.
    pub(super) async fn read<T: Answer>(&self, action: Action) -> Result<T, Stop> {
        self.ask(action).await.map_err(|refusal| self.refused(&refusal))
    }
}
