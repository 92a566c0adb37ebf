"""examples/rayjob.yaml, with this file in the place of KubeRay. `make test-kuberay` runs this.

A pod is a set of namespaces with no route out, in which uid 1000 runs the command that KubeRay 1.5
makes of the manifest. It has the manifest's environment and volumes, but not its image or limits.
"""

import contextlib
import json
import os
import secrets
import subprocess
import sys
from pathlib import Path

import kubernetes_validate
import pytest
import yaml
from helpers import ROOT
from hosts.network import daemon, lay_cable, plug_in

CLAIM, JOB = yaml.safe_load_all((ROOT / "examples/rayjob.yaml").read_text())
CLUSTER = JOB["spec"]["rayClusterSpec"]
HEAD, (WORKERS,) = CLUSTER["headGroupSpec"], CLUSTER["workerGroupSpecs"]
PODS = "head", "submitter", "worker1", "worker2"
ADDRESSES = {name: f"10.77.0.{11 + number}" for number, name in enumerate(PODS)}
USER, GROUP, TOKEN = 1000, 100, secrets.token_hex(32)

# The root folder is a new one, with the machine's programs in it. The user may read any file, since
# this Python may lie in root's home, but writes only where the pod lets it.
POD = f"""
echo "in my namespaces" && read -r _
hostname $1 && ip link set lo up && ip address add $2/24 dev in$1 && ip link set in$1 up
for each in /*; do
    if [ -d $each -a ! -e root$each ]; then mkdir root$each && mount --rbind $each root$each; fi
done
mount --bind ../hosts root/etc/hosts
for folder in $5; do mkdir -p root$folder && mount --rbind $folder root$folder; done
for folder in $4; do mkdir -p root$folder && mount --bind ../volume root$folder; done
chroot root setpriv --reuid {USER} --regid {GROUP} --clear-groups \\
    --inh-caps +dac_read_search --ambient-caps +dac_read_search bash -c "cd; $3" &
wait $!  # this shell stays root, or it would not end with its parent and take the pod along
"""
# Notes each host that a Python of the pod looks up or connects to.
EAVESDROPPER = """
import sys
def note(event, args):
    if event in ("socket.getaddrinfo", "socket.gethostbyname", "urllib.Request", "socket.connect"):
        with open("/home/ray/hosts", "a") as file:
            print(args[event == "socket.connect"], file=file)
sys.addaudithook(note)
"""


def ray_start(group, **more):
    (container,) = group["template"]["spec"]["containers"]
    limits = container["resources"]["limits"]
    usual = {"num-cpus": limits["cpu"], "memory": limits["memory"].replace("G", "000000000")}
    given = usual | {"metrics-export-port": 8080} | more | group["rayStartParams"]
    flags = [f"--{key}" if value is True else f"--{key}={value}" for key, value in given.items()]
    return " && ".join([*container.get("command", []), f"ray start --block {' '.join(flags)}"])


@contextlib.contextmanager
def pod(folder, name, command, group=None):
    container = group["template"]["spec"]["containers"][0] if group else {}
    for own in ("tmp", "home/ray"):
        (folder / name / "root" / own).mkdir(parents=True)
        os.chown(folder / name / "root" / own, USER, GROUP)
    (folder / name / "root/home/ray/sitecustomize.py").write_text(EAVESDROPPER)
    environment = {"HOME": "/home/ray", "PYTHONPATH": "/home/ray", "PYTHONUNBUFFERED": "1"}
    environment["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
    if CLUSTER.get("authOptions") == {"mode": "token"}:
        environment |= {"RAY_AUTH_MODE": "token", "RAY_AUTH_TOKEN": TOKEN}
    if group:
        environment["RAY_ADDRESS"] = "127.0.0.1:6379" if group is HEAD else "head:6379"
    environment |= {each["name"]: each["value"] for each in container.get("env", [])}
    mounts = " ".join(each["mountPath"] for each in container.get("volumeMounts", []))
    words = name, ADDRESSES[name], command, mounts, f"{sys.base_prefix} {ROOT}"
    with daemon(
        *("unshare", "--net", "--uts", "--pid", "--kill-child", "--mount-proc"),
        *("bash", "-ec", POD, "pod", *words),
        cwd=folder / name,
        env=environment,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
    ) as process:
        process.stdout.readline()
        plug_in(name, process.pid)
        print(file=process.stdin, flush=True)
        yield process


def test_the_pods_and_the_claim_fit_the_schemas_of_kubernetes():
    pods = [{"apiVersion": "v1", "kind": "Pod", **group["template"]} for group in (HEAD, WORKERS)]
    for each in (CLAIM, *({"metadata": {"name": "pod"}} | pod for pod in pods)):
        assert kubernetes_validate.validate(each, "1.33", strict=True)
    (volume,) = HEAD["template"]["spec"]["volumes"]
    assert volume["persistentVolumeClaim"]["claimName"] == CLAIM["metadata"]["name"]


@pytest.mark.timeout(900)
def test_the_job_waits_for_workers_converges_and_leaves_its_results(tmp_path):
    lay_cable("10.77.0.1")
    hosts = {"localhost": "127.0.0.1"} | ADDRESSES
    (tmp_path / "hosts").write_text("".join(f"{ip} {name}\n" for name, ip in hosts.items()))
    (volume := tmp_path / "volume").mkdir()
    os.chown(volume, 0, HEAD["template"]["spec"]["securityContext"]["fsGroup"])
    volume.chmod(0o2775)
    head = ray_start(HEAD, head=True, **{"no-monitor": True, "dashboard-host": "0.0.0.0"})
    submit = f"ray job submit --address http://head:8265 -- {JOB['spec']['entrypoint']}"
    with contextlib.ExitStack() as pods:
        started = pods.enter_context(pod(tmp_path, "head", head, HEAD))
        assert any("--block" in line for line in started.stdout)
        job = pods.enter_context(pod(tmp_path, "submitter", submit))
        assert any("Waiting for" in line for line in job.stdout)
        worker = ray_start(WORKERS, address="head:6379")
        for name in PODS[2:]:  # fifty actors need the memory of two
            pods.enter_context(pod(tmp_path, name, worker, WORKERS))
        print(log := job.stdout.read())
        assert (job.wait(), "Status: converged" in log, "no token" in log) == (0, True, False)
    assert (volume / "binder-50/report.html").exists()
    summary = json.loads((volume / "binder-50/summary.json").read_text())
    assert (summary["nodes"], (volume / "binder-50").stat().st_uid) == (2, USER)
    assert summary["weighted_rate_bps"] / 1e6 == pytest.approx(41.879, rel=0.005)
    asked = (tmp_path / "head/root/home/ray/hosts").read_text()
    print(sorted(set(asked.splitlines())))
    assert ADDRESSES["head"] in asked
    assert [word for word in ("169.254", "metadata", "ray.io") if word in asked] == []
