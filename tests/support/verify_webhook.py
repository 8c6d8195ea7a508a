"""Checks a delivery, given as JSON on standard input, with Standard Webhooks' own library."""

import json
import sys

from standardwebhooks import Webhook

delivery = json.load(sys.stdin)
print(Webhook(sys.argv[1]).verify(delivery["body"], delivery["headers"])["type"])
