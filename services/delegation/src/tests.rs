use std::sync::LazyLock;
use std::time::Duration;

use proptest::prelude::*;
use proptest::sample::Index;
use rollcall_protocol::crypto::Key;
use rollcall_protocol::keyring::KeyRing;
use rollcall_protocol::settings::{AcrossRealms, Audience, Destination, Mapping, TrustedRealm};
use rollcall_protocol::time::Timestamp;
use rollcall_signcryption::{Error as Equations, Offer, Receipt, Request, Terms, Ticket};
use url::Url;

use crate::admission::{Admitted, Standing, admit, standing};
use crate::assertion::{read_receipt, read_ticket, write_receipt, write_ticket};
use crate::grant::{self, Traveller};
use crate::{Error, KeyDocument, OwnKeys, Record};

const NOW: Timestamp = Timestamp(1_900_000_000_000);
const MINUTE: Duration = Duration::from_secs(60);

struct Realm {
    url: Url,
    settings: AcrossRealms,
    durable: KeyRing,
    sealing: KeyRing,
    keys: OwnKeys,
}

impl Realm {
    fn new(url: &str) -> Self {
        let (settings, durable, sealing) = (AcrossRealms::default(), KeyRing::generate(), KeyRing::generate());
        let keys = OwnKeys::derive(&settings, &durable, &sealing).unwrap();
        Self { url: url.parse().unwrap(), settings, durable, sealing, keys }
    }

    fn rotate(&mut self) {
        self.sealing.add_next();
        self.sealing.use_newest();
        self.keys = OwnKeys::derive(&self.settings, &self.durable, &self.sealing).unwrap();
    }

    fn document(&self, at: Timestamp) -> KeyDocument {
        KeyDocument::from_json(self.keys.document(&self.url, at).as_bytes()).unwrap()
    }

    fn terms(&self, receiver: &KeyDocument, groups: &[&str], wanted: &[&str]) -> Result<Terms, Error> {
        let (groups, until) = (&owned(groups), NOW + MINUTE * 4);
        let user = Traveller { subject: "staff:7", username: "Alice", email: "alice@A.example", groups, until };
        grant::terms((&self.url, &self.settings), &user, receiver, &owned(wanted), NOW)
    }

    fn ticket(&self, to: &Self, time: Timestamp, adjust: impl FnOnce(&mut Terms)) -> Ticket {
        let (mut terms, key) = (self.terms(&to.document(NOW), &["staff"], &[]).unwrap(), &self.keys.delegation);
        adjust(&mut terms);
        let request = Request::new().unwrap();
        let offer = Offer::new(*key.public(), terms, request.commitment()).unwrap();
        let offered = offer.commitment();
        let answer = offer.answer(key, &request.share(&offered).unwrap()).unwrap();
        let proxy = request.finish(&offered, answer, key.public()).unwrap();
        proxy.ticket([1; 16], time.0, self.keys.document(&self.url, NOW).as_bytes()).unwrap().0
    }

    fn admit(&self, ticket: &Ticket, now: Timestamp) -> Result<Admitted<'_>, Error> {
        admit((&self.url, &self.settings), &self.keys, ticket, now)
    }
}

fn owned(texts: &[&str]) -> Vec<String> {
    texts.iter().map(ToString::to_string).collect()
}

fn pair() -> (Realm, Realm) {
    let (mut a, mut b) = (Realm::new("https://a.example"), Realm::new("https://b.example"));
    let group = |name| Audience { groups: owned(&[name]), ..Audience::default() };
    let permissions = [("read".into(), group("staff")), ("edit".into(), group("editors"))].into();
    let (url, keys) = (b.url.clone(), vec![b.keys.pin()]);
    a.settings.delegate_to.push(Destination { url, keys, validity: MINUTE * 5, on_demand: false, permissions });
    let mapping = |permission: &str, users, group| Mapping {
        permission: permission.into(),
        users: owned(users),
        groups: owned(&[group]),
    };
    b.settings.trust.push(TrustedRealm {
        name: "partner".into(),
        url: a.url.clone(),
        keys: vec![a.keys.pin()],
        max_validity: MINUTE * 5,
        mappings: vec![
            mapping("read", &[], "readers"),
            mapping("read", &["ALICE"], "friends"),
            mapping("read", &["bob"], "bobs"),
            mapping("edit", &["alice"], "writers"),
        ],
        email_domains: owned(&["a.example"]),
        max_entries_per_day: 1,
    });
    (a, b)
}

#[test]
fn an_issuer_certifies_no_more_than_the_user_has_and_only_to_a_pinned_key() {
    let (a, b) = pair();
    let (document, url) = (b.document(NOW), b.url.to_string());
    let permissions = |groups, wanted| a.terms(&document, groups, wanted).map(|terms| terms.permissions);
    assert_eq!(permissions(&["staff", "editors"], &[]).unwrap(), ["edit", "read"]);
    assert_eq!(permissions(&["staff", "editors"], &["read"]).unwrap(), ["read"]);
    assert_eq!(permissions(&["staff"], &["edit"]), Err(Error::BeyondPermissions("edit".into(), "read".into())));
    assert_eq!(permissions(&["guests"], &[]), Err(Error::NoPermission(url.clone())));
    let terms = |document: &KeyDocument| a.terms(document, &["staff"], &[]);
    assert_eq!(terms(&document).unwrap().not_after_ms, (NOW + MINUTE * 4).0, "it ends with the sign-on");
    assert_eq!(terms(&Realm::new(&url).document(NOW)), Err(Error::NotPinned(url.clone())));
    assert_eq!(terms(&b.document(NOW.minus(MINUTE * 10))), Err(Error::StaleDocument(url)));
    assert!(matches!(terms(&Realm::new("https://c.example").document(NOW)), Err(Error::NoDestination(_))));
}

#[test]
fn a_foreign_user_gets_the_groups_of_their_permissions_while_the_trust_stands() {
    let (a, mut b) = pair();
    let admitted = b.admit(&a.ticket(&b, NOW, |_| {}), NOW).unwrap();
    let (subject, mut used) = (admitted.subject(), admitted.to_use());
    assert_eq!([subject.as_str(), &admitted.username()], ["partner:staff:7", "partner:Alice"]);
    let groups = owned(&["friends", "partner:read", "readers"]);
    let hers = Standing { username: "partner:Alice".into(), groups, email: "alice@A.example".into() };
    assert_eq!(standing(&b.settings, &subject, &used), Some(hers));
    for email in ["root@b.example", "root@b.example@a.example", "a.example"] {
        used.email = email.into();
        assert_eq!(standing(&b.settings, &subject, &used).unwrap().email, "");
    }
    assert_eq!(standing(&b.settings, "partners:staff:7", &used), None);
    b.settings.trust[0].keys = vec![b.keys.pin()];
    assert_eq!(standing(&b.settings, &subject, &used), None);
}

#[test]
fn a_ticket_is_taken_only_in_its_time_and_on_the_receivers_terms() {
    let (a, b) = pair();
    let (end, ms) = (NOW + MINUTE * 4, Duration::from_millis(1));
    let refusal = |time, now, adjust: fn(&mut Terms)| b.admit(&a.ticket(&b, time, adjust), now).err();
    assert_eq!(refusal(end.minus(ms), end.minus(ms), |_| {}), None);
    assert_eq!(refusal(end.minus(ms), end, |_| {}), Some(Error::Expired));
    assert_eq!(refusal(NOW, NOW, |terms| terms.not_before_ms += 60_001), Some(Error::Expired));
    assert_eq!(refusal(NOW, NOW + MINUTE + ms, |_| {}), Some(Error::StaleTicket));
    assert_eq!(refusal(NOW + MINUTE + ms, NOW, |_| {}), Some(Error::StaleTicket));
    assert_eq!(refusal(NOW, NOW, |terms| terms.not_after_ms += 60_001), Some(Error::TooLong(300)));
    assert_eq!(refusal(NOW, NOW, |terms| terms.not_after_ms = u64::MAX), Some(Error::StaleDocument(a.url.to_string())));
    assert_eq!(refusal(NOW, NOW, |terms| terms.issuer.push('x')), Some(Equations::Certificate.into()));
    assert_eq!(refusal(NOW, NOW, |terms| terms.username.push('\n')), Some(Error::Names));
    assert_eq!(refusal(NOW, NOW, |terms| terms.permissions[0].push_str(",admins")), Some(Error::Names));
}

#[test]
fn rotations_keep_the_pin_and_a_delegation_outlasts_one_of_them() {
    let (mut a, mut b) = pair();
    let (before, old) = (a.document(NOW), a.ticket(&b, NOW, |_| {}));
    a.rotate();
    b.rotate();
    assert!(a.document(NOW).delegation_key != before.delegation_key && a.keys.pin() == before.identity);
    let record = b.admit(&old, NOW).unwrap().to_record();
    b.rotate();
    assert_eq!(b.admit(&old, NOW).err(), Some(Equations::Sealed.into()));
    assert!(b.admit(&a.ticket(&b, NOW, |_| {}), NOW).is_ok());

    let record = Record::from_json(&record.to_json()).unwrap();
    assert_eq!(record.verify(&[(a.url.clone(), a.keys.pin())]).unwrap().certificate.terms.username, "Alice");
    let crossed = [(a.url.clone(), b.keys.pin()), (b.url.clone(), a.keys.pin())];
    assert_eq!(record.verify(&crossed).err(), Some(Error::NotPinned(a.url.to_string())));

    a.settings.identity_secret = Some(Key::random());
    a.rotate();
    assert_ne!(a.keys.pin(), before.identity);
}

struct Sample {
    ticket: Ticket,
    receipt: Receipt,
    document: String,
}

static SAMPLE: LazyLock<Sample> = LazyLock::new(|| {
    let (a, b) = pair();
    let ticket = a.ticket(&b, NOW, |_| {});
    let admitted = b.admit(&ticket, NOW).unwrap();
    let (receipt, _) = admitted.evidence.receipt(admitted.entry_key, [[2; 16], ticket.id], NOW.0).unwrap();
    Sample { ticket, receipt, document: a.keys.document(&a.url, NOW) }
});

#[test]
fn an_assertion_may_be_spelt_otherwise_but_say_nothing_more() {
    let Sample { ticket, receipt, .. } = &*SAMPLE;
    let xml = write_ticket(ticket);
    let respelt = xml.replace("<saml:", "\n  <").replace("</saml:", "</").replace("xmlns:saml", "xmlns");
    assert_eq!(read_ticket(&respelt).as_ref(), Ok(ticket));
    assert_eq!(read_receipt(&write_receipt(receipt)).as_ref(), Ok(receipt));
    for (place, addition) in [
        ("<saml:Subject>", "<saml:NameID>root</saml:NameID>"),
        ("<saml:Subject>", "root"),
        ("<saml:Subject>", "<![CDATA[root]]>"),
        ("</saml:Audience>", "<saml:Audience>https://c.example/</saml:Audience>"),
        ("<saml:Conditions", " NotOnOrAfter='2999-01-01T00:00:00Z'"),
        ("</saml:Conditions>", "<saml:AttributeStatement/>"),
    ] {
        assert_eq!(
            read_ticket(&xml.replace(place, &format!("{place}{addition}"))),
            Err(Error::Assertion),
            "{addition}"
        );
    }
}

fn changed(text: &str, place: Index, letter: char) -> String {
    let (mut changed, place) = (text.to_owned(), place.index(text.len()));
    changed.replace_range(place..=place, &letter.to_string());
    changed
}

proptest! {
    #[test]
    fn no_change_to_an_assertion_or_a_key_document_goes_unnoticed(place: Index, letter in "[!-~é]") {
        let (Sample { ticket, receipt, document }, letter) = (&*SAMPLE, letter.chars().next().unwrap());
        // What is read goes to the equations, which refuse any other value.
        let xml = changed(&write_ticket(ticket), place, letter);
        prop_assert!(xml == write_ticket(ticket) || read_ticket(&xml).as_ref() != Ok(ticket));
        let xml = changed(&write_receipt(receipt), place, letter);
        prop_assert!(xml == write_receipt(receipt) || read_receipt(&xml).as_ref() != Ok(receipt));
        let json = changed(document, place, letter);
        prop_assert!(json == *document || KeyDocument::from_json(json.as_bytes()).is_err());
    }
}
