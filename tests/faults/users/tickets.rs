//! Getting a CAS ticket or an OpenID Connect code, and presenting it as the app would.

use futures::future::join_all;
use http::Method;
use rollcall_tests::front_ends::returned;
use rollcall_tests::oidc::CLIENT_SECRET;

use super::browser::leads_to;
use super::{Browser, SHARED, expect, send, unexpected};
use crate::history::{Act, Miss, Node, Protocol, Recorder, SERVERS};
use crate::settings::{CLIENT_ID, SERVICE, url};

pub struct Ticket<'a> {
    recorder: &'a Recorder,
    sign_on: usize,
    protocol: Protocol,
    number: usize,
    text: String,
}

impl<'a> Browser<'a> {
    pub async fn ticket(&self, protocol: Protocol, server: Node) -> Result<Ticket<'a>, Miss> {
        let Self { recorder, sign_on, .. } = *self;
        let (target, name) = match protocol {
            Protocol::Cas => (format!("/cas/login?service={SERVICE}"), "ticket"),
            Protocol::Oidc => {
                let query = format!("client_id={CLIENT_ID}&redirect_uri={SERVICE}&response_type=code&scope=openid");
                (format!("/oidc/authorize?{query}"), "code")
            }
        };
        let issue = async { expect(self.open(server, &target).await?, leads_to("/in")) };
        let text = returned(&recorder.call(sign_on, server, Act::Issue(protocol), issue).await?, name);
        Ok(Ticket { recorder, sign_on, protocol, number: recorder.new_number(), text })
    }
}

impl Ticket<'_> {
    pub async fn redeem(&self, server: Node) -> Result<(), Miss> {
        let (path, fields, success, refusal) = match self.protocol {
            Protocol::Cas => {
                let fields = vec![("service", SERVICE), ("ticket", &self.text)];
                ("/cas/p3/serviceValidate", fields, "authenticationSuccess", "INVALID_TICKET")
            }
            Protocol::Oidc => {
                let mut fields = vec![("grant_type", "authorization_code"), ("code", &self.text)];
                fields.extend([("redirect_uri", SERVICE), ("client_id", CLIENT_ID), ("client_secret", CLIENT_SECRET)]);
                ("/oidc/token", fields, "id_token", "invalid_grant")
            }
        };
        let redemption = async {
            match send(server, "", SHARED.request(Method::POST, url(server, path)).form(&fields)).await? {
                answer if answer.body.contains(success) => Ok(()),
                answer if answer.body.contains(refusal) => Err(Miss::Refused),
                answer => Err(unexpected(&answer)),
            }
        };
        self.recorder.call(self.sign_on, server, Act::Redeem(self.protocol, self.number), redemption).await
    }

    /// At every server at once.
    pub async fn race(&self) {
        join_all(SERVERS.map(|server| self.redeem(server))).await;
    }
}
