"""Carries out the Dockerfile's own steps in a chroot, for machines that have no Docker engine.

A bootstrapped Debian, with its Python in /usr/local, stands in for the base image.
"""

import hashlib
import json
import os
import shlex
import shutil
import ssl
import subprocess
import sys
from pathlib import Path

PROJECT = Path(__file__).parents[2]
DEPLOY = PROJECT / "deploy"
BASE_IMAGE = "python:3.11-slim-bookworm"
PATH = "/usr/local/bin:/usr/local/sbin:/usr/sbin:/usr/bin:/sbin:/bin"
_FOR_DOWNLOADS = ("PIP_INDEX_URL", "PIP_DEFAULT_TIMEOUT", "http_proxy", "https_proxy", "no_proxy")


def instructions():
    """The Dockerfile as (keyword, argument) pairs."""
    lines = [line for line in (DEPLOY / "Dockerfile").read_text().splitlines() if not line.lstrip().startswith("#")]
    return [tuple(line.split(maxsplit=1)) for line in "\n".join(lines).replace("\\\n", "").splitlines() if line]


def variables_in(argument):
    """What an ENV instruction sets."""
    return dict(pair.split("=", 1) for pair in shlex.split(argument))


def build_context():
    """The files that .dockerignore lets through."""
    first, *admitted, last = (PROJECT / ".dockerignore").read_text().split()
    understood = (first, last) == ("*", "**/__pycache__") and all(line.startswith("!") for line in admitted)
    assert understood, ".dockerignore has a pattern that this reader does not know"
    tops = [PROJECT / line[1:] for line in admitted]
    paths = [path for top in tops for path in (top, *top.rglob("*"))]
    return sorted(path for path in paths if path.is_file() and "__pycache__" not in path.parts)


def build(folder):
    """Returns a folder of `root/` and `config.json`. A build of the same files that is in `folder` is used again."""
    digest = hashlib.sha256(repr(instructions()).encode())
    for path in build_context():
        digest.update(bytes(path.relative_to(PROJECT)) + path.read_bytes())
    image = folder / f"image-{digest.hexdigest()[:12]}"
    if (image / "config.json").exists():
        return image

    shutil.rmtree(image, ignore_errors=True)
    image.mkdir()
    root, config = image / "root", {"user": "0", "workdir": "/", "env": {"PATH": PATH}}
    for keyword, argument in instructions():
        match keyword:
            case "FROM":
                assert argument == BASE_IMAGE, "the base image has changed, so its stand-in must"
                _run("cp", "-a", _debian(folder), root)
                _run_step(root, config, "python3 -m venv /usr/local")
            case "RUN":
                _run_step(root, config, argument)
            case "COPY":
                source, target = argument.split()
                assert source == ".", "only the whole context can be copied"
                for path in build_context():
                    copy = root / target.lstrip("/") / path.relative_to(PROJECT)
                    copy.parent.mkdir(parents=True, exist_ok=True)
                    shutil.copy(path, copy)
            case "ENV":
                config["env"] |= variables_in(argument)
            case "USER" | "WORKDIR":
                config[keyword.lower()] = argument
            case "CMD":
                config["command"] = json.loads(argument)
            case _:
                raise NotImplementedError(f"the Dockerfile's {keyword}")
    (image / "config.json").write_text(json.dumps(config))
    return image


def docker(image):
    """The command that stands in for `docker`, with this as its only image."""
    return [sys.executable, "-I", str(Path(__file__).with_name("docker_stand_in.py")), str(image)]


def _debian(folder):
    root, partial = folder / "bookworm", folder / "bookworm-partial"
    if not root.exists():
        shutil.rmtree(partial, ignore_errors=True)
        packages = "--include=python3,python3-venv,ca-certificates"
        _run("unshare", "--mount", "debootstrap", "--variant=minbase", packages, "bookworm", partial)
        partial.rename(root)
    # As in Debian's own images, installing a package starts no daemon.
    (root / "usr/sbin/policy-rc.d").write_text("#!/bin/sh\nexit 101\n")
    (root / "usr/sbin/policy-rc.d").chmod(0o755)
    # Packages are downloaded as they are on this machine.
    shutil.copy("/etc/resolv.conf", root / "etc/resolv.conf")
    shutil.copy(ssl.get_default_verify_paths().cafile or "/etc/ssl/certs/ca-certificates.crt", root / "etc/build.crt")
    return root


def _run_step(root, config, command):
    downloads = {name: os.environ[name] for name in _FOR_DOWNLOADS if name in os.environ}
    variables = [f"{name}={value}" for name, value in (downloads | config["env"]).items()]
    user = config["user"]
    _run(
        *("unshare", "--mount", "--pid", "--fork", f"--mount-proc={root}/proc"),
        *("chroot", f"--userspec={user}:{user}", root),
        *("env", "-i", f"--chdir={config['workdir']}", "PIP_CERT=/etc/build.crt", *variables, "sh", "-c", command),
    )


def _run(*command):
    done = subprocess.run(command, stdin=subprocess.DEVNULL, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout[-3000:] + done.stderr[-3000:]
