"""deploy/envoy.yaml, run for real. Only its addresses are changed, all to loopback."""

import copy
import json
import subprocess
from contextlib import contextmanager

import yaml

from tests.service.processes import ROOT, eventually, fetch, tool


def _socket(address):
    host, port = address.split(":")
    return {"socket_address": {"address": host, "port_value": int(port)}}


def _configuration(replicas):
    config = yaml.safe_load((ROOT / "deploy/envoy.yaml").read_text())
    (listener,), (cluster,) = (config["static_resources"][k] for k in ("listeners", "clusters"))
    config["admin"]["address"] = listener["address"] = _socket("127.0.0.1:0")
    entries = cluster["load_assignment"]["endpoints"][0]["lb_endpoints"]
    pattern = entries.pop()
    for replica in replicas:
        entries.append(copy.deepcopy(pattern))
        endpoint = entries[-1]["endpoint"]
        endpoint["address"] = _socket(replica.address)
        endpoint["health_check_config"]["port_value"] = int(replica.health_address.split(":")[1])
    return config


@contextmanager
def envoy_before(replicas, folder):
    """Gives Envoy's address once it has found every replica healthy."""
    config, admin = folder / "envoy.json", folder / "admin"
    config.write_text(json.dumps(_configuration(replicas)))
    command = [tool("envoy"), "-c", config, "--admin-address-path", admin, "--concurrency", "1"]
    with subprocess.Popen([*command, "--disable-hot-restart", "-l", "error"]) as process:
        try:
            address = eventually(lambda: admin.exists() and admin.read_text())
            eventually(lambda: fetch(address, "/clusters").count("::healthy") == len(replicas))
            eventually(lambda: json.loads(fetch(address, "/server_info"))["state"] == "LIVE")
            yield fetch(address, "/listeners").strip().split("::")[1]
        finally:
            process.kill()
