"""examples/slurm.sh itself, under Slurm on three hosts. `make test-slurm` runs this.

This process holds the bridge and Slurm's controller. Each host has its own network, name and
process ids, so the `ray stop` that ends a job sees no Ray but that host's.
"""

import contextlib
import json
import os
import secrets
import socket
import subprocess
import sys
from pathlib import Path

import pytest
from helpers import ROOT, SEQUENTIAL, rows_of, wait_until
from hosts.network import daemon, lay_cable, plug_in

import dsmsim
from dsmsim.cluster.launcher import scratch_home

pytestmark = pytest.mark.timeout(600)

CONTROLLER = "10.77.0.1"
NODES = {f"node{number}": f"10.77.0.{10 + number}" for number in (1, 2, 3)}
CONFIGURATION = """
ClusterName=test
SlurmctldHost={controller}({address})
SlurmUser=root
AuthInfo=socket={home}/munge.socket
StateSaveLocation={home}/state
SlurmctldPidFile={home}/controller.pid
SlurmdSpoolDir={home}/%n
SlurmdPidFile={home}/%n.pid
SlurmdParameters=config_overrides
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU_Memory
MpiDefault=none
ReturnToService=2
PartitionName=all Nodes=ALL Default=YES
"""
HOST = """
echo "in my namespaces" && read -r _
hostname $1 && ip link set lo up && ip address add $2/24 dev in$1 && ip link set in$1 up
mount --bind $HOME/hosts /etc/hosts && mount -t tmpfs tmpfs $HOME/ray
slurmd -D -N $1 >&2 &
wait
"""
NAMESPACES = "--net", "--uts", "--pid", "--kill-child", "--mount-proc"


@pytest.fixture(scope="module")
def slurm():
    """Gives a function that runs one of Slurm's commands."""
    lay_cable(CONTROLLER)
    with scratch_home() as own, contextlib.ExitStack() as stack:
        home = Path(own["HOME"])
        environment = os.environ | own | {"SLURM_CONF": str(home / "slurm.conf")}
        environment["PATH"] = f"{Path(sys.executable).parent}:{os.environ['PATH']}"
        del environment["RAY_AUTH_TOKEN"]  # the script must make its own, and its own quiet home
        (home / "ray_bootstrap_config.yaml").unlink()
        controller = socket.gethostname().partition(".")[0]
        text = CONFIGURATION.format(controller=controller, address=CONTROLLER, home=home)
        hosts = f"127.0.0.1 localhost\n{CONTROLLER} {controller}\n"
        for name, address in NODES.items():
            text += f"NodeName={name} NodeAddr={address} CPUs=8 RealMemory=4000\n"
            hosts += f"{address} {name}\n"
        (home / "slurm.conf").write_text(text)
        (home / "hosts").write_text(hosts)
        (home / "munge.key").write_bytes(secrets.token_bytes(128))
        files = [f"--{kind}-file={home}/munge.{kind}" for kind in ("key", "pid", "seed")]
        stack.enter_context(daemon("munged", "-Ff", f"--socket={home}/munge.socket", *files))
        wait_until((home / "munge.socket").exists)
        stack.enter_context(
            daemon("unshare", "--pid", "--kill-child", "slurmctld", "-D", env=environment)
        )
        for name, address in NODES.items():
            command = "unshare", *NAMESPACES, "bash", "-ec", HOST, "host", name, address
            pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
            host = stack.enter_context(daemon(*command, env=environment, **pipes))
            host.stdout.readline()
            plug_in(name, host.pid)
            print(file=host.stdin, flush=True)

        def call(*words, **more):
            options = {"env": environment | more, "capture_output": True, "timeout": 400}
            return subprocess.run(list(map(str, words)), text=True, **options)

        wait_until(lambda: call("sinfo", "-h", "-o", "%D %T").stdout == "3 idle\n")
        yield call


@pytest.fixture
def submit(slurm, tmp_path):
    """Gives the job's exit code, its output and its final state."""

    def submit(*words, limit="5", **environment):
        flags = "--wait", "--parsable", "--nodes=3", "--cpus-per-task=1", f"--time={limit}"
        script = ROOT / "examples/slurm.sh"
        ran = slurm("sbatch", *flags, f"--chdir={tmp_path}", script, *words, **environment)
        job = ran.stdout.strip()
        print(output := (tmp_path / f"slurm-{job}.out").read_text())
        wait_until(lambda: not slurm("squeue", "-h").stdout)
        return ran.returncode, output, slurm("squeue", "-hj", job, "-tall", "-o%T").stdout.strip()

    return submit


def test_a_free_run_converges_on_all_nodes_though_one_is_late(submit, tmp_path):
    """The head's `ray` also notes what it is started with."""
    programs = Path(sys.executable).parent
    (tmp_path / "ray").write_text(
        '#!/bin/bash\nif [ "$(hostname) $1" = "node3 symmetric-run" ]; then sleep 50; fi\n'
        'if [ "$2" = --head ]; then echo $RAY_AUTH_MODE $RAY_USAGE_STATS_ENABLED '
        "$RAY_USAGE_STATS_REPORT_URL $(cat ~/ray_bootstrap_config.yaml) >head; fi\n"
        f'exec {programs}/ray "$@"\n'
    )
    (tmp_path / "ray").chmod(0o755)
    path = f"{tmp_path}:{programs}:{os.environ['PATH']}"
    code, _, state = submit("run", "paper-5", "--schedule", "free", "--out", "out", PATH=path)
    assert (tmp_path / "head").read_text() == "token 0 off {}\n"
    summary = json.loads((tmp_path / "out/summary.json").read_text())
    assert (code, state, summary["status"]) == (0, "COMPLETED", "converged")
    assert (summary["nodes"], summary["transport"]) == (3, "sockets")
    assert summary["weighted_rate_bps"] / 1e6 == pytest.approx(SEQUENTIAL[4], rel=0.01)
    assert not list(tmp_path.glob(".dsmsim-*"))


def test_a_sweep_uses_every_node(submit, tmp_path):
    (tmp_path / "rule.py").write_text(
        "import pathlib, socket\ndef rule(current, proposal, limits):\n"
        f"    pathlib.Path({str(tmp_path)!r}, 'at-' + socket.gethostname()).touch()\n"
        "    return proposal\n"
    )
    (tmp_path / "study.toml").write_text(
        'scenarios = ["paper-5"]\nseeds = 15\n[settings]\nstep = "rule.py:rule + guarded"\n'
    )
    assert submit("sweep", "study.toml", "--out", "out", "--plugin", "rule.py")[0] == 0
    assert [row["status"] for row in rows_of(tmp_path / "out/results.csv")] == ["converged"] * 15
    assert sorted(path.name[3:] for path in tmp_path.glob("at-*")) == list(NODES)


def test_a_job_ends_with_its_commands_exit_code(submit):
    code, output, state = submit("run", "paper-88")
    assert (code, state, "paper-88" in output.partition("dsmsim: ")[2]) == (2, "FAILED", True)


def test_a_job_that_reaches_its_time_limit_is_resumed_by_the_next(submit, tmp_path):
    (tmp_path / "rule.py").write_text(
        "import os, time\ndef rule(current, proposal, limits):\n"
        "    time.sleep(float(os.environ.get('PAUSE', 0)))\n    return proposal\n"
    )
    step = f"{tmp_path / 'rule.py'}:rule + guarded"
    run = "run", "paper-8", "--step", step, "--checkpoint-seconds", 1, "--out", "out"
    assert submit(*run, limit="1", PAUSE="1.5")[2] == "TIMEOUT"
    code, output, _ = submit("resume", "out", "--plugin", "rule.py")
    resumed, whole = (
        dsmsim.read_run(tmp_path / "out"),
        dsmsim.run(dsmsim.load("paper-8"), step=step),
    )
    assert (code, resumed.status, "Solving: round 0," in output) == (0, "converged", False)
    assert (resumed.power == whole.power).all()
