"""A real sshd on loopback, and an `ssh` that knows it as "lab". Both have files of their own."""

import contextlib
import os
import shlex
import shutil
import subprocess
import sys

from support.processes import free_ports, wait_until

# As root, sshd wants /run/sshd, so it gets a /run of its own.
_OWN_RUN = [
    "unshare",
    "-m",
    "sh",
    "-c",
    'mount -t tmpfs x /run && mkdir /run/sshd && exec "$@"',
    "sh",
]


@contextlib.contextmanager
def lab_host(folder):
    """Yield the variables for a client. `folder` gets the server's log and each client's pid."""
    (folder / "tmp").mkdir(parents=True)
    for key in ("host", "user"):
        subprocess.run(["ssh-keygen", "-qt", "ed25519", "-N", "", "-f", folder / key], check=True)
    port, log = free_ports(1), folder / "log"
    (folder / "known").write_text("lab " + (folder / "host.pub").read_text())
    (folder / "server").write_text(
        f"ListenAddress 127.0.0.1:{port}\nHostKey {folder}/host\nPidFile none\nStrictModes no\n"
        f"AuthorizedKeysFile {folder}/user.pub\nAuthenticationMethods publickey\nUsePAM no\n"
        f"PermitUserRC no\nDisableForwarding yes\nSetEnv HOME={folder} TMPDIR={folder}/tmp\n"
    )
    (folder / "client").write_text(
        f"Host lab\nHostName 127.0.0.1\nPort {port}\nHostKeyAlias lab\n"
        f"Host *\nIdentityFile {folder}/user\nIdentitiesOnly yes\nIdentityAgent none\n"
        f"UserKnownHostsFile {folder}/known\nGlobalKnownHostsFile /dev/null\n"
    )
    (folder / "ssh").write_text(
        f"#!/bin/sh\necho $$ >>{folder}/pids\nexec {shlex.quote(shutil.which('ssh'))}"
        f' -F {folder}/client "$@"\n'
    )
    (folder / "ssh").chmod(0o755)
    command = ["/usr/sbin/sshd", "-D", "-f", folder / "server", "-E", log]
    server = subprocess.Popen(_OWN_RUN * (os.geteuid() == 0) + command)
    try:
        wait_until(lambda: log.exists() and "Server listening" in log.read_text(), 30)
        yield {"PATH": f"{folder}:{os.path.dirname(sys.executable)}:{os.environ['PATH']}"}
    finally:
        server.terminate()
        server.wait()
