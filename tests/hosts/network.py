"""A bridge between test hosts, in a network namespace that has no route out."""

import contextlib
import subprocess


@contextlib.contextmanager
def daemon(*command, **options):
    with subprocess.Popen(command, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def ip(words):
    subprocess.run(["ip", *words.split()], check=True)


def lay_cable(own_address):
    routes = subprocess.check_output(["ip", "route", "show", "table", "all"], text=True)
    assert not routes.strip(), "this needs an empty network namespace, which its make target gives"
    for words in ("link set lo up", "link add cable type bridge", "link set cable up"):
        ip(words)
    ip(f"address add {own_address}/24 dev cable")


def plug_in(link, process_id):
    """That process's namespace gets the other end, whose name has "in" before it."""
    ip(f"link add {link} type veth peer name in{link} netns {process_id}")
    ip(f"link set {link} master cable up")
