//! `/admin`: the administrators' pages. They show the answers of the API that `rollcall admin` uses, and run no script.

mod apps;
mod audit;
mod certificates;
mod desk;
mod flash;
mod format;
mod frame;
mod link;
mod new_user;
mod overview;
mod register;
mod sign_ons;
mod user;
mod users;

use std::sync::Arc;

use axum::Router;
use axum::routing::get;

use crate::server::Server;

pub(crate) fn router() -> Router<Arc<Server>> {
    Router::new()
        .route(link::HOME, get(overview::show))
        .route("/admin/", get(async || rollcall_pages::redirect(link::HOME)))
        .route(link::SIGN_ONS, get(sign_ons::show).post(sign_ons::end))
        .route(link::USERS, get(users::show))
        .route(link::NEW_USER, get(new_user::show).post(new_user::add))
        .route(link::USER, get(user::show).post(user::change))
        .route(link::APPS, get(apps::show))
        .route(link::NEW_APP, get(register::show).post(register::submit))
        .route(link::AUDIT, get(audit::show))
        .route(link::CERTIFICATES, get(certificates::show).post(certificates::change))
}
