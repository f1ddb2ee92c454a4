"""An app that takes webhooks. It prints each one that the Standard Webhooks library accepts.

Usage: receiver.py PORT SECRET STATUS...
Each message is answered with these statuses in turn, and with the last one from then on.
"""

import json
import sys
from collections import Counter
from http.server import BaseHTTPRequestHandler, HTTPServer

from standardwebhooks import Webhook

port, secret, *statuses = sys.argv[1:]
attempts = Counter()


class Receiver(BaseHTTPRequestHandler):
    def do_POST(self):
        body = self.rfile.read(int(self.headers["content-length"]))
        message, message_id = Webhook(secret).verify(body, dict(self.headers)), self.headers["webhook-id"]
        status = int(statuses[min(attempts[message_id], len(statuses) - 1)])
        attempts[message_id] += 1
        print(json.dumps({"id": message_id, "status": status, **message}), flush=True)
        self.send_response(status)
        self.send_header("location", "/login")
        self.end_headers()

    def log_message(self, *_):
        pass


HTTPServer(("127.0.0.1", int(port)), Receiver).serve_forever()
