"""Drives the provider with Authlib, as alice. Usage: ISSUER CLIENT_ID SECRET CALLBACK COOKIES."""

import re
import sys

import requests
from authlib.common.security import generate_token
from authlib.integrations.requests_client import OAuth2Session, OAuthError
from authlib.jose import JsonWebKey, jwt
from authlib.oidc.core import CodeIDToken
from authlib.oidc.discovery import OpenIDProviderMetadata, get_well_known_url

ISSUER, CLIENT_ID, SECRET, CALLBACK, COOKIES = sys.argv[1:]
EXPECTED = {"iss": {"value": ISSUER}, "aud": {"value": CLIENT_ID}}

metadata = requests.get(get_well_known_url(ISSUER, external=True)).json()
keys = JsonWebKey.import_key_set(requests.get(metadata["jwks_uri"]).json())
browser = requests.Session()
browser.cookies.update(dict(pair.split("=", 1) for pair in COOKIES.split("; ")))


def check_discovery():
    # Its validator insists on TLS, whatever the environment says.
    secure = {
        name: value.replace("http:", "https:") if isinstance(value, str) else value for name, value in metadata.items()
    }
    OpenIDProviderMetadata(secure).validate()
    assert metadata["issuer"] == ISSUER
    assert all(key.thumbprint() == key.kid and key.public_only for key in keys.keys)


def id_claims(token, nonce=None):
    params = {"nonce": nonce, "client_id": CLIENT_ID, "access_token": token["access_token"]}
    claims = jwt.decode(token["id_token"], keys, CodeIDToken, EXPECTED, params)
    claims.validate()
    assert claims.header["alg"] == "RS256" and "at_hash" in claims
    return claims


def introspect(client, token):
    return client.introspect_token(metadata["introspection_endpoint"], token=token).json()


def refusal(call):
    try:
        call()
    except OAuthError as error:
        return error.error
    raise AssertionError("it was not refused")


def check_code_flow(method):
    client = OAuth2Session(
        CLIENT_ID,
        SECRET,
        scope="openid profile email groups",
        redirect_uri=CALLBACK,
        code_challenge_method="S256",
        token_endpoint_auth_method=method,
        revocation_endpoint_auth_method=method,
    )
    verifier, nonce, endpoint = generate_token(48), generate_token(), metadata["token_endpoint"]
    url, state = client.create_authorization_url(
        metadata["authorization_endpoint"], code_verifier=verifier, nonce=nonce
    )
    returned = browser.get(url, allow_redirects=False).headers["location"]
    token = client.fetch_token(endpoint, authorization_response=returned, state=state, code_verifier=verifier)
    claims, user = id_claims(token, nonce), client.get(metadata["userinfo_endpoint"]).json()
    assert (user["name"], user["groups"]) == ("Alice Example", ["staff"]) and user.items() <= claims.items()

    access = jwt.decode(token["access_token"], keys, claims_options=EXPECTED)
    access.validate()
    assert (access.header["typ"], access.header["alg"], access["client_id"]) == ("at+jwt", "ES256", CLIENT_ID)
    assert introspect(client, token["access_token"])["username"] == "alice"

    token = client.refresh_token(endpoint)
    assert id_claims(token)["sid"] == claims["sid"]
    client.revoke_token(metadata["revocation_endpoint"], token=token["refresh_token"]).raise_for_status()
    assert introspect(client, token["access_token"]) == {"active": False}
    assert refusal(lambda: client.refresh_token(endpoint)) == "invalid_grant"


def check_client_credentials():
    client = OAuth2Session(CLIENT_ID, SECRET, scope="read")
    token = client.fetch_token(metadata["token_endpoint"], grant_type="client_credentials")
    known = introspect(client, token["access_token"])
    assert (known["active"], known["sub"], known["scope"]) == (True, CLIENT_ID, "read")


def check_device_flow():
    # Authlib's client has no call for the first step.
    begun = requests.post(metadata["device_authorization_endpoint"], {"scope": "openid"}, auth=(CLIENT_ID, SECRET))
    codes, client = begun.json(), OAuth2Session(CLIENT_ID, SECRET)
    grant = {"grant_type": "urn:ietf:params:oauth:grant-type:device_code", "device_code": codes["device_code"]}
    assert refusal(lambda: client.fetch_token(metadata["token_endpoint"], **grant)) == "authorization_pending"
    page = browser.get(codes["verification_uri_complete"]).text
    form = dict(re.findall(r'type="hidden" name="(\w+)" value="([^"]*)"', page), answer="approve")
    browser.post(codes["verification_uri"], form).raise_for_status()
    assert id_claims(client.fetch_token(metadata["token_endpoint"], **grant))["sub"] == "staff:alice"


check_discovery()
check_code_flow("client_secret_basic")
check_code_flow("client_secret_post")
check_client_credentials()
check_device_flow()
