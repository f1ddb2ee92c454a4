use curve25519_dalek::Scalar;
use zeroize::Zeroizing;

use super::*;
use crate::delegation::commit_to_share;

/// The order of the group and the field's prime, in little-endian.
const ORDER: [u8; 32] =
    *b"\xed\xd3\xf5\x5c\x1a\x63\x12\x58\xd6\x9c\xf7\xa2\xde\xf9\xde\x14\0\0\0\0\0\0\0\0\0\0\0\0\0\0\0\x10";
const PRIME: [u8; 32] = {
    let mut prime = [0xff; 32];
    (prime[0], prime[31]) = (0xed, 0x7f);
    prime
};

fn admit(ticket: &Ticket, issuer: &SecretKey, receiver: &SecretKey) -> Result<Verified, Error> {
    ticket.open(receiver)?.evidence.verify(issuer.public())
}

/// The same number modulo `modulus`, spelt another way.
fn plus(number: &[u8], modulus: [u8; 32]) -> Vec<u8> {
    let mut carry = 0;
    let add = |(left, right): (&u8, u8)| {
        let sum = u16::from(*left) + u16::from(right) + carry;
        carry = sum >> 8;
        sum as u8
    };
    number.iter().zip(modulus).map(add).collect()
}

fn with_field(encoded: &[u8], index: usize, value: &[u8]) -> Vec<u8> {
    let mut fields = wire::list(encoded).unwrap();
    fields[index] = value;
    wire::join(&fields)
}

#[test]
fn the_holder_of_a_proxy_key_can_change_no_field_of_its_certificate() {
    let (a, b) = (key(1), key(2));
    let changes: [fn(&mut Certificate); 11] = [
        |it| it.terms.issuer.push('x'),
        |it| it.terms.subject.push('x'),
        |it| it.terms.username = "root".into(),
        |it| it.terms.email.clear(),
        |it| it.terms.not_before_ms -= 1,
        |it| it.terms.not_after_ms += 1,
        |it| it.terms.permissions.push("admin".into()),
        |it| it.terms.permissions = vec!["readedit".into()],
        |it| it.terms.audience = "https://c.example/".into(),
        |it| it.user_key = *key(9).public(),
        |it| it.g = *key(9).public(),
    ];
    let genuine = delegate(&a, terms(&b));
    assert!(admit(&genuine.ticket(ID, TIME, &[]).unwrap().0, &a, &b).is_ok());
    for change in changes {
        let mut proxy = ProxyKey::from_secret_bytes(&genuine.to_secret_bytes()).unwrap();
        change(&mut proxy.certificate);
        assert_eq!(admit(&proxy.ticket(ID, TIME, &[]).unwrap().0, &a, &b).unwrap_err(), Error::Certificate);
    }
}

#[test]
fn no_field_of_a_ticket_or_of_its_evidence_can_change() {
    let (a, b) = (key(1), key(2));
    let (ticket, _) = delegate(&a, terms(&b)).ticket(ID, TIME, b"attached").unwrap();
    let changes: [fn(&mut Ticket); 6] = [
        |it| it.id[0] ^= 1,
        |it| it.audience.push('x'),
        |it| it.time_ms += 1,
        |it| it.v1 = *key(9).public(),
        |it| it.v3[0] ^= 1,
        |it| it.v3.truncate(20),
    ];
    for change in changes {
        let mut changed = ticket.clone();
        change(&mut changed);
        assert_eq!(changed.open(&b).unwrap_err(), Error::Sealed);
    }
    let changes: [fn(&mut Evidence); 5] = [
        |it| it.v1 = *key(9).public(),
        |it| it.v2 = *key(9).public(),
        |it| it.v = *key(9).public(),
        |it| it.c += Scalar::ONE,
        |it| it.time_ms += 1,
    ];
    let evidence = ticket.open(&b).unwrap().evidence;
    for change in changes {
        let mut changed = evidence.clone();
        change(&mut changed);
        assert_eq!(changed.verify(a.public()).unwrap_err(), Error::ProxySignature);
    }
    assert_eq!(evidence.verify(key(9).public()).unwrap_err(), Error::Certificate);
}

#[test]
fn a_receiver_can_neither_pass_a_ticket_on_nor_make_one() {
    let (a, b, third) = (key(1), key(2), key(3));
    let proxy = delegate(&a, terms(&b));
    let (mut ticket, _) = proxy.ticket(ID, TIME, &[]).unwrap();
    assert_eq!(ticket.open(&third).unwrap_err(), Error::Sealed);
    let plain = ticket.unseal(&b.agree(&ticket.v1).unwrap()).unwrap();
    ticket.seal(&third.agree(&ticket.v1).unwrap(), plain).unwrap();
    assert_eq!(ticket.open(&third).unwrap_err(), Error::Audience);

    let without_key = ProxyKey { x_m: b.scalar.clone(), certificate: proxy.certificate };
    assert_eq!(admit(&without_key.ticket(ID, TIME, &[]).unwrap().0, &a, &b).unwrap_err(), Error::ProxySignature);
}

#[test]
fn a_user_key_that_cancels_the_issuers_fits_the_equation_and_is_refused() {
    let (a, b, x, r) = (key(1), key(2), key(8), key(9));
    let user_key = Point::new(x.public().element - a.public().element).unwrap();
    let certificate = Certificate { user_key, g: *r.public(), ..delegate(&a, terms(&b)).certificate };
    let x_m = Zeroizing::new(*r.scalar + certificate.h(a.public()) * *x.scalar);
    let (ticket, _) = ProxyKey { x_m, certificate }.ticket(ID, TIME, &[]).unwrap();
    let evidence = ticket.open(&b).unwrap().evidence;
    assert!(evidence.is_signed_by(&evidence.certificate.proxy_point(a.public()).unwrap()));
    assert_eq!(evidence.verify(a.public()).unwrap_err(), Error::Certificate);

    // Nor does the issuer certify such a key, since nobody can prove that they hold it.
    let request = Request { x_u: x, j1: r };
    let offer = Offer::new(*a.public(), terms(&b), commit_to_share(request.j1.public(), &user_key)).unwrap();
    let share = Share { user_key, ..request.share(&offer.commitment()).unwrap() };
    assert_eq!(offer.answer(&a, &share), Err(Error::Possession));
}

#[test]
fn an_offer_that_comes_back_can_only_repeat_its_answer() {
    let (a, request) = (key(1), Request::new().unwrap());
    let offer = Offer::new(*a.public(), terms(&key(2)), request.commitment()).unwrap();
    let (offered, stored) = (offer.commitment(), offer.into_secret_bytes());
    let answer = |issuer, share: &Share| Offer::from_secret_bytes(&stored).unwrap().answer(issuer, share);
    let share = request.share(&offered).unwrap();
    assert_eq!(answer(&a, &share).unwrap(), answer(&a, &share).unwrap());
    let other_g1 = Request { j1: key(9), ..request }.share(&offered).unwrap();
    assert_eq!(answer(&a, &other_g1), Err(Error::Commitment));
    assert_eq!(answer(&key(3), &share), Err(Error::Commitment));
}

#[test]
fn a_user_takes_no_answer_but_the_one_to_their_own_share() {
    let (a, request) = (key(1), || Request { x_u: key(4), j1: key(5) });
    let offer = Offer::new(*a.public(), terms(&key(2)), request().commitment()).unwrap();
    let offered = offer.commitment();
    let answer = offer.answer(&a, &request().share(&offered).unwrap()).unwrap();
    let refusal = |request: Request, answer| request.finish(&offered, answer, a.public()).err();
    assert_eq!(refusal(request(), answer.clone()), None);
    assert_eq!(refusal(request(), Answer { g0: *key(9).public(), ..answer.clone() }), Some(Error::Commitment));
    assert_eq!(refusal(request(), Answer { delta: Scalar::ONE, ..answer.clone() }), Some(Error::Delegation));
    assert_eq!(refusal(Request { x_u: key(9), ..request() }, answer.clone()), Some(Error::Delegation));
    assert_eq!(refusal(Request { j1: key(9), ..request() }, answer), Some(Error::Delegation));
}

#[test]
fn no_field_of_a_receipt_can_change_and_only_the_receiver_can_make_one() {
    let (a, b) = (key(1), key(2));
    let proxy = delegate(&a, terms(&b));
    let enter = || proxy.ticket_with(key(6), key(7), ID, TIME, &[]).unwrap();
    let verified = admit(&enter().0, &a, &b).unwrap();
    let (receipt, _) = verified.receipt(&b, [RECEIPT_ID, ID], TIME).unwrap();
    assert!(enter().1.finish(&receipt).is_ok());
    let changes: [fn(&mut Receipt); 5] = [
        |it| it.id[0] ^= 1,
        |it| it.in_response_to[0] ^= 1,
        |it| it.issuer.push('x'),
        |it| it.time_ms += 1,
        |it| it.v4 = *key(9).public(),
    ];
    for change in changes {
        let mut changed = receipt.clone();
        change(&mut changed);
        assert_eq!(enter().1.finish(&changed), Err(Error::Receipt));
    }
    assert_eq!(enter().1.finish(&verified.receipt(&a, [RECEIPT_ID, ID], TIME).unwrap().0), Err(Error::Receipt));
    assert_eq!(proxy.ticket(ID, TIME, &[]).unwrap().1.finish(&receipt), Err(Error::Receipt));
}

#[test]
fn the_identity_and_second_spellings_are_refused_wherever_a_point_or_a_scalar_stands() {
    let (a, b, request) = (key(1), key(2), Request::new().unwrap());
    let offer = Offer::new(*a.public(), terms(&b), request.commitment()).unwrap();
    let share = request.share(&offer.commitment()).unwrap();
    let answer = offer.answer(&a, &share).unwrap();
    let evidence = delegate(&a, terms(&b)).ticket(ID, TIME, &[]).unwrap().0.open(&b).unwrap().evidence;

    /// With its reader, and the places of its points and of its scalars.
    type Message = (Vec<u8>, fn(&[u8]) -> Option<Error>, &'static [usize], &'static [usize]);
    let messages: [Message; 5] = [
        (share.to_bytes(), |bytes| Share::from_bytes(bytes).err(), &[0, 1], &[]),
        (answer.to_bytes(), |bytes| Answer::from_bytes(bytes).err(), &[1], &[2]),
        (terms(&b).to_bytes(), |bytes| Terms::from_bytes(bytes).err(), &[8], &[]),
        (answer.certificate.to_bytes(), |bytes| Certificate::from_bytes(bytes).err(), &[1, 2], &[]),
        (evidence.to_bytes(), |bytes| Evidence::from_bytes(bytes).err(), &[1, 2, 3], &[4]),
    ];
    for (encoded, read, points, scalars) in messages {
        let fields = wire::list(&encoded).unwrap();
        assert_eq!((read(&encoded), read(&[&encoded[..], &[0; 4]].concat())), (None, Some(Error::Malformed)));
        for &index in points {
            assert_eq!(read(&with_field(&encoded, index, &[0; 32])), Some(Error::Identity));
            let mut high_bit = fields[index].to_vec();
            high_bit[31] |= 0x80;
            for spelling in [high_bit, plus(fields[index], PRIME), PRIME.to_vec()] {
                assert_eq!(read(&with_field(&encoded, index, &spelling)), Some(Error::NonCanonical));
            }
        }
        for &index in scalars {
            assert_eq!(read(&with_field(&encoded, index, &plus(fields[index], ORDER))), Some(Error::NonCanonical));
        }
    }
    let signature = share.proof.to_bytes();
    let (r, s) = signature.split_at(32);
    assert_eq!(Scalar::from_bytes_mod_order(ORDER), Scalar::ZERO);
    assert_eq!(Signature::from_bytes(&[r, &plus(s, ORDER)].concat()), Err(Error::NonCanonical));
    assert_eq!(Signature::from_bytes(&[&[0; 32], s].concat()), Err(Error::Identity));
}
