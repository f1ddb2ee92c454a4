"""Checks an identity token as an app would: `verify.py FORMAT TOKEN KEYS REALM AUDIENCE`. Prints what it says."""

import base64
import json
import sys

from authlib.jose import JsonWebKey, JsonWebToken
from onelogin.saml2.utils import OneLogin_Saml2_Utils as Utils
from onelogin.saml2.xml_utils import OneLogin_Saml2_XML as XML


def jwt(token, keys, realm, audience):
    wanted = {"iss": {"essential": True, "value": realm}, "aud": {"essential": True, "value": audience}}
    claims = JsonWebToken(["ES256"]).decode(token, JsonWebKey.import_key_set(json.loads(keys)), claims_options=wanted)
    claims.validate()
    return claims


def saml(token, certificate, realm, audience):
    root = XML.validate_xml(base64.b64decode(token, validate=True), "saml-schema-assertion-2.0.xsd", True)
    if isinstance(root, str):
        raise ValueError(root)
    Utils.validate_sign(root, certificate, xpath="/saml:Assertion/ds:Signature", raise_exceptions=True)

    def one(path):
        (found,) = XML.query(root, f"/saml:Assertion/{path}")
        return found

    conditions = one("saml:Conditions")
    start, end = (Utils.parse_SAML_to_time(conditions.get(name)) for name in ["NotBefore", "NotOnOrAfter"])
    if not start <= Utils.now() < end:
        raise ValueError("not valid now")
    if [one("saml:Issuer").text, one("saml:Conditions/*/saml:Audience").text] != [f"{realm}/saml/metadata", audience]:
        raise ValueError("another issuer or audience")
    attributes = XML.query(root, "/saml:Assertion/saml:AttributeStatement/saml:Attribute")
    decision = one("saml:AuthzDecisionStatement")
    return {
        "subject": one("saml:Subject/saml:NameID").text,
        "context": one("saml:AuthnStatement/*/saml:AuthnContextClassRef").text,
        "attributes": {attribute.get("Name"): [value.text for value in attribute] for attribute in attributes},
        "decision": [decision.get("Decision"), decision[0].text, decision.get("Resource")],
    }


print(json.dumps({"JWT": jwt, "SAML": saml}[sys.argv[1]](*sys.argv[2:])))
