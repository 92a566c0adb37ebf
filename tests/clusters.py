"""Clusters of several nodes on this machine. They start under the launcher's own confinement."""

import contextlib
import os
from unittest import mock

from dsmsim.cluster import private
from dsmsim.cluster.launcher import confined, scratch_home


@contextlib.contextmanager
def loopback_cluster(nodes, token=True):
    with scratch_home() as home:
        cluster = LoopbackCluster(home, token)
        try:
            for _ in range(nodes):
                cluster.add_node()
            yield cluster
        finally:
            cluster.shutdown()


@contextlib.contextmanager
def host_node(address, token, **parameters):
    """A node at an address of its own, for network namespaces with no route out.

    It is the head unless it is given `gcs_address`.
    """
    with scratch_home() as home, confined(home | {"RAY_AUTH_TOKEN": token}):
        from ray._private.node import Node
        from ray._private.parameter import RayParams

        private.forget_token()
        head = "gcs_address" not in parameters
        own = {"temp_dir": home["HOME"], "include_dashboard": False} if head else {}
        settings = RayParams(node_ip_address=address, **own, **parameters)
        node = Node(settings, head=head, shutdown_at_exit=True)
        try:
            yield
        finally:
            node.kill_all_processes(check_alive=False)


class LoopbackCluster:
    def __init__(self, home, token=True):
        from ray.cluster_utils import Cluster

        self._home, self._cluster = home, Cluster(shutdown_at_exit=True, enable_token_auth=token)
        self.token = home["RAY_AUTH_TOKEN"]  # another process needs it to connect

    @property
    def address(self):
        return str(self._cluster.address)

    def add_node(self, settings=None, **resources):
        head = {"temp_dir": self._home["HOME"], "include_dashboard": False}
        with confined(self._home), mock.patch.dict(os.environ, settings or {}):
            if not self._cluster.head_node:
                private.forget_token()
            return self._cluster.add_node(**resources, **({} if self._cluster.head_node else head))

    def kill_node(self, node):
        self._cluster.remove_node(node, allow_graceful=False)

    def shutdown(self):
        with mock.patch.dict(os.environ, self._home):
            self._cluster.shutdown()
