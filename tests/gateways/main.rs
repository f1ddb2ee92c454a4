//! The filter beside real Envoy, Traefik and nginx, each set up from its file in deploy/gateways.

mod endpoints;
mod gateway;
mod scenarios;
mod site;

macro_rules! behind {
    ($module:ident, $gateway:ident) => {
        mod $module {
            behind!(@each $gateway:
                a_user_logs_in_and_out,
                the_app_learns_the_user_and_nothing_that_a_client_claims,
                rules_judge_the_path_that_the_app_gets,
                scripts_send_credentials_that_the_app_never_sees,
                other_sites_cannot_ride_on_the_cookie,
                nobody_passes_without_the_realm_or_the_filter
            );
        }
    };
    (@each $gateway:ident: $($scenario:ident),*) => {$(
        #[tokio::test(flavor = "multi_thread")]
        async fn $scenario() {
            crate::scenarios::$scenario(crate::site::Site::start(crate::gateway::Gateway::$gateway).await).await;
        }
    )*};
}

behind!(envoy, Envoy);
behind!(nginx, Nginx);
behind!(traefik, Traefik);
