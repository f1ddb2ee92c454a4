mod refusals;
mod vectors;

use proptest::prelude::*;

use crate::*;

const ID: TicketId = [1; 16];
const RECEIPT_ID: TicketId = [2; 16];
const TIME: u64 = 1_900_000_001_000;

fn key(seed: u8) -> SecretKey {
    SecretKey::from_seed(&[seed; 32]).unwrap()
}

fn terms(receiver: &SecretKey) -> Terms {
    Terms {
        issuer: "https://a.example/".into(),
        subject: "staff:7".into(),
        username: "alice".into(),
        email: "alice@a.example".into(),
        not_before_ms: 1_900_000_000_000,
        not_after_ms: 1_900_000_300_000,
        permissions: vec!["read".into(), "edit".into()],
        audience: "https://b.example/".into(),
        audience_key: *receiver.public(),
    }
}

/// Every message goes through its encoding, as it does in use.
fn delegate(issuer: &SecretKey, terms: Terms) -> ProxyKey {
    let request = Request::new().unwrap();
    let offer = Offer::new(*issuer.public(), terms, request.commitment()).unwrap();
    let (offered, stored) = (offer.commitment(), offer.into_secret_bytes());
    let share = Share::from_bytes(&request.share(&offered).unwrap().to_bytes()).unwrap();
    let answer = Offer::from_secret_bytes(&stored).unwrap().answer(issuer, &share).unwrap();
    let proxy = request.finish(&offered, Answer::from_bytes(&answer.to_bytes()).unwrap(), issuer.public()).unwrap();
    ProxyKey::from_secret_bytes(&proxy.to_secret_bytes()).unwrap()
}

proptest! {
    #![proptest_config(ProptestConfig::with_cases(6))]

    #[test]
    fn both_sides_get_one_key_and_the_evidence_holds_the_terms(
        seeds: [[u8; 32]; 2],
        username in "\\PC{8,40}",
        permissions in prop::collection::vec(".{0,8}", 0..4),
        time: u64,
        attachment: Vec<u8>,
    ) {
        let [a, b] = seeds.map(|seed| SecretKey::from_seed(&seed).unwrap());
        let terms = Terms { username: username.clone(), permissions, ..terms(&b) };
        let (ticket, waiting) = delegate(&a, terms.clone()).ticket(ID, time, &attachment).unwrap();
        prop_assert!(!ticket.v3.windows(username.len()).any(|bytes| bytes == username.as_bytes()));
        let opened = ticket.open(&b).unwrap();
        prop_assert_eq!(opened.attachment, attachment);
        let verified = Evidence::from_bytes(&opened.evidence.to_bytes()).unwrap().verify(a.public()).unwrap();
        prop_assert_eq!(&verified.certificate.terms, &terms);
        let (receipt, k) = verified.receipt(&b, [RECEIPT_ID, ID], time).unwrap();
        prop_assert_eq!(waiting.finish(&receipt), Ok(k));
    }
}

proptest! {
    #[test]
    fn a_list_of_fields_has_one_encoding(fields: Vec<Vec<u8>>, stray in prop::collection::vec(0..3u8, 0..24)) {
        let fields: Vec<_> = fields.iter().map(Vec::as_slice).collect();
        let joined = wire::join(&fields);
        prop_assert_eq!(wire::list(&joined), Ok(fields));
        if let Ok(read) = wire::list(&stray) {
            prop_assert_eq!(&wire::join(&read), &stray);
        }
    }
}

#[test]
fn tickets_of_one_delegation_share_nothing_and_their_length_hides_the_name() {
    let (a, b) = (key(1), key(2));
    let proxy = delegate(&a, terms(&b));
    let [first, second] = [(); 2].map(|()| proxy.ticket(ID, TIME, &[]).unwrap().0);
    assert!(first.v1 != second.v1 && first.v3[..32] != second.v3[..32]);
    let longer = delegate(&a, Terms { username: "a-considerably-longer-name".into(), ..terms(&b) });
    assert_eq!(longer.ticket(ID, TIME, &[]).unwrap().0.v3.len(), first.v3.len());
}
