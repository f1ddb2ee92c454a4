"""The equations of docs/across-realms.md, a second time: on libsodium, with plain integers as scalars.

Run with the path of the test vectors, it computes each of their values from their inputs and compares them.
"""

import ctypes
import hashlib
import sys
from pathlib import Path

from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305

SODIUM = ctypes.CDLL("libsodium.so.23")
ORDER = 2**252 + 27742317777372353535851937790883648493
DOMAIN = b"rollcall proxy signcryption v1"


def sodium(function, *arguments):
    point = ctypes.create_string_buffer(32)
    if getattr(SODIUM, function)(point, *arguments) != 0:
        raise ValueError(f"{function} refused its arguments")
    return point.raw


def encode(scalar):
    return (scalar % ORDER).to_bytes(32, "little")


def decode(encoded):
    return int.from_bytes(encoded, "little")


def public(scalar):
    return sodium("crypto_scalarmult_ristretto255_base", encode(scalar))


def times(scalar, point):
    return sodium("crypto_scalarmult_ristretto255", encode(scalar), point)


def plus(left, right):
    return sodium("crypto_core_ristretto255_add", left, right)


def join(*fields):
    return b"".join(len(field).to_bytes(4, "big") + field for field in fields)


def split(joined):
    fields = []
    while joined:
        end = 4 + int.from_bytes(joined[:4], "big")
        fields.append(joined[4:end])
        joined = joined[end:]
    return fields


def digest(label, *parts):
    return hashlib.sha512(b"".join(len(part).to_bytes(8, "big") + part for part in (DOMAIN, label, *parts))).digest()


def to_scalar(label, *parts):
    return decode(digest(label, *parts)) % ORDER


def sign(x, label, message):
    r = to_scalar(b"nonce", encode(x), label, message)
    return public(r) + encode(r + x * to_scalar(b"signature", label, public(r), public(x), message))


def is_signed(y, label, message, signature):
    r, s = signature[:32], decode(signature[32:])
    return public(s) == plus(r, times(to_scalar(b"signature", label, r, y, message), y))


def delegation_hash(cert, y_a):
    _, y_u, g, _ = split(cert)
    return to_scalar(b"delegation", g, cert, y_u, y_a)


def proxy_point(cert, y_a):
    _, y_u, g, _ = split(cert)
    return plus(g, times(delegation_hash(cert, y_a), plus(y_u, y_a)))


def entry_hash(cert, v1, v2, t, v):
    terms, _, g, _ = split(cert)
    return to_scalar(b"entry", v1, split(terms)[8], v2, t, g, v)


def proxy_sign(x_m, cert, a, v, t):
    """The evidence, as its fields."""
    v1, v2 = public(a), times(a, split(split(cert)[0])[8])
    return [cert, v1, v2, v, encode(a + x_m * entry_hash(cert, v1, v2, t, v)), t]


def fits_equation(evidence, y_a):
    cert, v1, v2, v, c, t = evidence
    return public(decode(c)) == plus(v1, times(entry_hash(cert, v1, v2, t, v), proxy_point(cert, y_a)))


def is_evidence(evidence, y_a):
    *body, signature = split(evidence[0])
    return is_signed(y_a, b"certificate", join(*body), signature) and fits_equation(evidence, y_a)


def seal(evidence, attachment, audience, ticket_id):
    """V3."""
    cert, v1, v2, v, c, t = evidence
    fields = (c, cert, t, v, attachment)
    plain = join(*fields, bytes(-len(join(*fields, b"")) % 512))
    return ChaCha20Poly1305(digest(b"ticket key", v1, v2)[:32]).encrypt(bytes(12), plain, join(audience, ticket_id))


def exchange(given):
    """Every value of a vector but its inputs."""
    names = ("x_A", "x_B", "x_u", "j0", "j1", "a", "b", "e")
    x_a, x_b, x_u, j0, j1, a, b, e = secrets = [to_scalar(b"key", given[f"seed.{name}"]) for name in names]
    y_a, y_b, y_u, g0, g1, v1, v, v4 = map(public, secrets)
    names = ("issuer", "subject", "username", "email", "t1", "t2", "permissions", "audience")
    body = (join(*(given[name] for name in names), y_b), y_u, plus(g0, g1))
    cert = join(*body, sign(x_a, b"certificate", join(*body)))
    h, offered = delegation_hash(cert, y_a), digest(b"issuer commitment", g0)[:32]
    delta = j0 + x_a * h
    x_m = delta + j1 + x_u * h
    evidence = proxy_sign(x_m, cert, a, v, given["t"])
    k = digest(b"session key", times(e, v), v, v4)[:32]
    confirmation = digest(b"key confirmation", k)[:32]
    ids = (given["receipt_id"], given["ticket_id"])
    receipt = join(v4, given["receipt_time"], confirmation, given["audience"], *ids, v1)

    assert public(delta) == plus(g0, times(h, y_a))
    assert public(x_m) == proxy_point(cert, y_a)
    assert times(x_b, v1) == evidence[2]
    assert times(b, v4) == times(e, v)
    assert is_evidence(evidence, y_a)
    assert not is_evidence(evidence, y_b)
    return {
        "y_A": y_a,
        "user_commitment": digest(b"user commitment", g1, y_u)[:32],
        "issuer_commitment": offered,
        "share": join(g1, y_u, sign(x_u, b"possession", join(offered, g1))),
        "answer": join(cert, g0, encode(delta)),
        "x_m": encode(x_m),
        "y_m": public(x_m),
        "V1": v1,
        "V3": seal(evidence, given["attachment"], given["audience"], given["ticket_id"]),
        "evidence": join(*evidence),
        "V4": v4,
        "receipt_signature": sign(x_b, b"receipt", receipt),
        "k": k,
    }


def main():
    vectors = Path(sys.argv[1]).read_text().split("\n\n")
    for number, vector in enumerate(vectors, 1):
        values = {name: bytes.fromhex(value) for name, value in (line.split("=") for line in vector.splitlines())}
        given = {name.removeprefix("in."): values.pop(name) for name in list(values) if name.startswith("in.")}
        computed = exchange(given)
        if differing := sorted(name for name in values | computed if values.get(name) != computed.get(name)):
            sys.exit(f"vector {number} differs in {', '.join(differing)}")
    print(f"{len(vectors)} vectors agree")


if __name__ == "__main__":
    main()
