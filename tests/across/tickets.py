"""Makes a good ticket and bad ones from a delegation, with the second implementation, and prints them as JSON.

Its arguments are the proxy key in hex, the issuer's key document, and the time in milliseconds.
"""

import base64
import json
import secrets
import sys
from datetime import UTC, datetime, timedelta

from equations import (
    ORDER,
    decode,
    delegation_hash,
    fits_equation,
    join,
    plus,
    proxy_sign,
    public,
    seal,
    split,
    times,
)

PRIME = 2**255 - 19
IDENTITY = bytes(32)
# Laid out and prefixed unlike Rollcall's own.
ASSERTION = """<Assertion xmlns="urn:oasis:names:tc:SAML:2.0:assertion" IssueInstant="{time}" ID="_{id}" Version="2.0">
  <Issuer>urn:rollcall:proxy-signcryption:1:anonymous</Issuer>
  <Subject><SubjectConfirmation Method="urn:rollcall:proxy-signcryption:1"><SubjectConfirmationData>
    <ProxySigncryption xmlns="urn:rollcall:proxy-signcryption:1">
      <IdentityTicket><IDTFirstPart>{v1}</IDTFirstPart><IDTSecondPart>{v3}</IDTSecondPart></IdentityTicket>
    </ProxySigncryption>
  </SubjectConfirmationData></SubjectConfirmation></Subject>
  <Conditions><AudienceRestriction><Audience>{audience}</Audience></AudienceRestriction><OneTimeUse/></Conditions>
</Assertion>"""


def fresh():
    return secrets.randbelow(ORDER - 1) + 1


def with_field(joined, index, value):
    fields = split(joined)
    fields[index] = value
    return join(*fields)


def respelt(encoded, modulus):
    return (decode(encoded) + modulus).to_bytes(32, "little")


def main():
    encoded_key, genuine = split(bytes.fromhex(sys.argv[1]))
    document, now = sys.argv[2], int(sys.argv[3])
    terms = split(genuine)[0]
    y_a = base64.urlsafe_b64decode(json.loads(document)["delegationKey"] + "=")
    instant = datetime.fromtimestamp(0, UTC) + timedelta(milliseconds=now)

    def signed(cert=genuine, x_m=None):
        return proxy_sign(x_m or decode(encoded_key), cert, fresh(), public(fresh()), now.to_bytes(8, "big"))

    def ticket(evidence):
        ticket_id, audience = secrets.token_bytes(16), split(terms)[7]
        return ASSERTION.format(
            time=instant.isoformat(timespec="milliseconds").replace("+00:00", "Z"),
            id=ticket_id.hex(),
            v1=base64.b64encode(evidence[1]).decode(),
            v3=base64.b64encode(seal(evidence, document.encode(), audience, ticket_id)).decode(),
            audience=audience.decode(),
        )

    def with_terms(index, value):
        return ticket(signed(with_field(genuine, 0, with_field(terms, index, value))))

    def with_evidence(index, change):
        evidence = signed()
        evidence[index] = change(evidence[index])
        return ticket(evidence)

    x, r = fresh(), fresh()
    cancelling = with_field(with_field(genuine, 1, plus(public(x), times(-1, y_a))), 2, public(r))
    forged = signed(cancelling, r + x * delegation_hash(cancelling, y_a))
    assert fits_equation(forged, y_a), "only the certificate's signature stands in this one's way"

    tickets = {
        "good": ticket(signed()),
        "another user": with_terms(1, b"staff:root"),
        "a later end": with_terms(5, (int.from_bytes(split(terms)[5], "big") + 1).to_bytes(8, "big")),
        "more permissions": with_terms(6, split(terms)[6] + join(b"admin")),
        "a forged key": ticket(forged),
        "no proxy key": ticket(signed(x_m=fresh())),
        "another V": with_evidence(3, lambda _: public(fresh())),
        "V1 the identity": with_evidence(1, lambda _: IDENTITY),
        "V the identity": with_evidence(3, lambda _: IDENTITY),
        "g the identity": with_evidence(0, lambda cert: with_field(cert, 2, IDENTITY)),
        "V1 respelt": with_evidence(1, lambda v1: respelt(v1, PRIME)),
        "V respelt": with_evidence(3, lambda v: respelt(v, 2**255)),
        "c respelt": with_evidence(4, lambda c: respelt(c, ORDER)),
    }
    print(json.dumps(tickets))


if __name__ == "__main__":
    main()
