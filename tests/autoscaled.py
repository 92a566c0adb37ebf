"""Ray's real autoscaler, over fake nodes on this machine that are as small as KubeRay's sample."""

import contextlib
import json
import socket
from pathlib import Path
from unittest import mock

import psutil
from clusters import loopback_cluster
from ray._private import parameter
from ray.autoscaler._private.fake_multi_node import node_provider as fake

WORKER = {"CPU": 1, "memory": 10**9}
_STORE = 80 * 2**20  # Ray would take a share of the whole machine for each node

_STEPS = (
    "initialization",
    "setup",
    "head_setup",
    "worker_setup",
    "head_start_ray",
    "worker_start_ray",
)


class SizedNodes(fake.FakeMultiNodeProvider):
    """Ray's own provider cannot give a node a size of memory. The autoscaler imports this one."""

    def create_node_with_resources_and_labels(self, config, tags, count, resources, labels):
        rest, plain = dict(resources), parameter.RayParams
        sizes = {"memory": rest.pop("memory"), "object_store_memory": _STORE}
        with self.lock, mock.patch.object(parameter, "RayParams", lambda **p: plain(**p | sizes)):
            super().create_node_with_resources_and_labels(config, tags, count, rest, labels)


@contextlib.contextmanager
def autoscaled_cluster(folder, version, most_workers, idle_seconds):
    """A head without CPUs, and no worker until one is asked for."""
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    provider = {
        "type": "external",
        "module": "autoscaled.SizedNodes",
        "gcs_address": f"127.0.0.1:{port}",
        "launch_multiple": True,
        "use_node_id_as_ip": True,
        "disable_node_updaters": True,
        "disable_launch_config_check": True,
    }
    types = {fake.FAKE_HEAD_NODE_TYPE: ({"CPU": 0}, 0), "worker": (WORKER, most_workers)}
    config = {
        "cluster_name": "test",
        "provider": provider,
        "auth": {},
        "max_workers": most_workers,
        "idle_timeout_minutes": idle_seconds / 60,
        "head_node_type": fake.FAKE_HEAD_NODE_TYPE,
        "available_node_types": {
            name: {"resources": resources, "node_config": {}, "min_workers": 0, "max_workers": most}
            for name, (resources, most) in types.items()
        },
        "file_mounts": {},
        "cluster_synced_files": [],
        **{f"{step}_commands": [] for step in _STEPS},
    }
    (folder / "autoscaler.json").write_text(json.dumps(config))
    settings = {
        "PYTHONPATH": str(Path(__file__).parent),
        "AUTOSCALER_UPDATE_INTERVAL_S": "1",
        "RAY_FAKE_CLUSTER": "1",
        "RAY_enable_autoscaler_v2": str(version - 1),
        "RAY_CLOUD_INSTANCE_ID": fake.FAKE_HEAD_NODE_ID,
        "RAY_OVERRIDE_NODE_ID_FOR_TESTING": fake.FAKE_HEAD_NODE_ID,
    }
    with loopback_cluster(0) as cluster:
        head = cluster.add_node(
            settings,
            num_cpus=0,
            gcs_server_port=port,
            autoscaling_config=str(folder / "autoscaler.json"),
        )
        monitor = psutil.Process(head.all_processes["monitor"][0].process.pid)
        try:
            yield cluster
        finally:
            monitor.suspend()  # or it would replace its nodes
            for each in [*monitor.children(recursive=True), monitor]:
                with contextlib.suppress(psutil.Error):
                    each.kill()
