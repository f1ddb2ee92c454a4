"""python3-saml in strict mode, as a service provider. Each line of JSON on standard input is answered by another."""

import json
import sys
from urllib.parse import parse_qsl, urlsplit

from onelogin.saml2.auth import OneLogin_Saml2_Auth as Auth
from onelogin.saml2.constants import OneLogin_Saml2_Constants as Constants
from onelogin.saml2.idp_metadata_parser import OneLogin_Saml2_IdPMetadataParser as MetadataParser
from onelogin.saml2.utils import OneLogin_Saml2_Utils as Utils
from onelogin.saml2.xml_utils import OneLogin_Saml2_XML as XML


def provider(order, url="http://localhost/"):
    address = urlsplit(url)
    request = {
        "http_host": address.netloc,
        "script_name": address.path,
        "get_data": dict(parse_qsl(address.query)),
        "post_data": order.get("form", {}),
    }
    return Auth(request, {**order["settings"], "strict": True, "idp": MetadataParser.parse(order["realm"])["idp"]})


def metadata(order):
    return provider(order).get_settings().get_sp_metadata()


def begin(order):
    auth = provider(order)
    url = getattr(auth, order["exchange"])(**order["options"])
    return {"url": url, "id": auth.get_last_request_id(), "xml": auth.get_last_request_xml()}


def consume(order):
    auth = provider(order, order["url"])
    auth.process_response(order["id"])
    return {
        "error": auth.get_last_error_reason(),
        "attributes": auth.get_attributes(),
        "contexts": auth.get_last_authn_contexts(),
        "name_id": auth.get_nameid(),
        "name_id_format": auth.get_nameid_format(),
        "session_index": auth.get_session_index(),
    }


def take_logout(order):
    auth = provider(order, order["url"])
    onward = auth.process_slo(request_id=order["id"])
    return {"errors": auth.get_errors(), "onward": onward, "xml": auth.get_last_request_xml()}


def sign(order):
    own = order["settings"]["sp"]
    return Utils.add_sign(
        order["xml"], own["privateKey"], own["x509cert"], False, Constants.RSA_SHA256, Constants.SHA256
    )


def is_valid(order):
    return not isinstance(XML.validate_xml(order["xml"].encode(), f"saml-schema-{order['schema']}-2.0.xsd"), str)


ACTIONS = {action.__name__: action for action in (metadata, begin, consume, take_logout, sign, is_valid)}

for line in sys.stdin:
    order = json.loads(line)
    print(json.dumps(ACTIONS[order["action"]](order), default=bytes.decode), flush=True)
