"""One host's Ray node, until its input closes: node.py ADDRESS [HEAD]."""

import os
import subprocess
import sys

from clusters import host_node

address, *head = sys.argv[1:]
if head:
    print("in my namespace", flush=True)
    link = sys.stdin.readline().strip()
    for words in ("link set lo up", f"address add {address}/24 dev {link}", f"link set {link} up"):
        subprocess.run(["ip", *words.split()], check=True)
role = {"gcs_address": head[0], "num_cpus": 1} if head else {"gcs_server_port": 6379, "num_cpus": 0}
with host_node(address, os.environ["RAY_AUTH_TOKEN"], **role):
    print("ready", flush=True)
    sys.stdin.read()
