"""One step of python-cas: prints its login address, or what it makes of a ticket."""

import json
import sys

from cas import CASClient


def main(authority, server, version, service, ticket=None):
    """Speaks `version` of the protocol to `server`, whose certificate is from the CA in the file `authority`."""
    client = CASClient(version=version, server_url=server, service_url=service, username_attribute="uid")
    client.verify_ssl_certificate = client.session.verify = authority
    client.session.trust_env = False
    if ticket is None:
        return client.get_login_url()
    return {"first": client.verify_ticket(ticket), "again": client.verify_ticket(ticket)}


if __name__ == "__main__":
    print(json.dumps(main(*sys.argv[1:])))
