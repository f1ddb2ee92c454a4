//! Measures the filter beside nginx, oauth2-proxy and HAProxy: `make bench-filter`.

mod footprint;
mod load;
mod peers;
mod requests;
mod stage;
mod tcp;

use rollcall_tests::measure::{LOAD_CORE, is_wanted, pin};

use crate::stage::Stage;

#[tokio::main(flavor = "current_thread")]
async fn main() {
    // The realm and the app inherit it, which leaves the other core to what is measured.
    pin(LOAD_CORE, std::process::id());
    let mut stage = Stage::set().await;
    if is_wanted("tcp") {
        tcp::compare(&mut stage.realm).await;
    }
    if is_wanted("requests") {
        requests::compare(&mut stage).await;
    }
    if is_wanted("footprint") {
        footprint::measure(&mut stage).await;
    }
}
