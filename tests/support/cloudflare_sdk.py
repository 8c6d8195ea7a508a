"""Drives the Cloudflare stand-in with the official SDK, validating every reply against its types.

Usage: cloudflare_sdk.py URL TOKEN ZONE
"""

import sys

import cloudflare

url, token, zone = sys.argv[1:]
client = cloudflare.Cloudflare(base_url=url, api_token=token, max_retries=0, _strict_response_validation=True)
hostnames = client.custom_hostnames
ssl = {"method": "http", "type": "dv"}


def refused(error, call):
    try:
        call()
    except error as refusal:
        return refusal.errors[0].code
    raise AssertionError("the call was accepted")


created = [hostnames.create(zone_id=zone, hostname=f"n{n}.customer.test", ssl=ssl) for n in range(7)]
first = hostnames.get(created[0].id, zone_id=zone)
assert (first.status, first.ssl.status) == ("pending", "pending_validation")
assert first.ownership_verification.name == "_cf-custom-hostname.n0.customer.test"
assert first.ssl.validation_records[0].txt_value
assert len(list(hostnames.list(zone_id=zone, per_page=5))) == 7
assert [one.id for one in hostnames.list(zone_id=zone, hostname={"exact": first.hostname})] == [first.id]
assert hostnames.edit(first.id, zone_id=zone, ssl=ssl).id == first.id
duplicate = refused(cloudflare.ConflictError, lambda: hostnames.create(zone_id=zone, hostname=first.hostname, ssl=ssl))
assert hostnames.delete(first.id, zone_id=zone).id == first.id
missing = refused(cloudflare.NotFoundError, lambda: hostnames.get(first.id, zone_id=zone))
print(duplicate, missing)
